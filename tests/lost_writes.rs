//! What was acknowledged is stored, and what was erased is gone.
