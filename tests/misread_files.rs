//! Files that are easy to misread: each is read rightly, or the message names the cause.
