//! What goes into the builder comes out of the base, in any budget and any I/O mode, or damage is named.
#![expect(clippy::unwrap_used, reason = "test helpers")]

mod building;
mod damage;
mod reading;
mod sample;
