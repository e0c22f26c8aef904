//! What holds of the project as a whole: its manual, its public surface and its layers.

mod flags;
mod layers;
mod listing;
mod manual;
mod manual_rust;
mod reference;
mod rust_api;
mod surface;
