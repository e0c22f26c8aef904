//! The flags that scripts may rely on, against their listing in `api/`.

#[path = "../../../tests/flags.rs"]
mod flags;
#[path = "../../../tests/listing.rs"]
mod listing;

#[test]
fn the_command_has_the_flags_that_are_listed() {
    listing::compare("wendb-cluster.txt", flags::flags(env!("CARGO_BIN_EXE_wendb-cluster")));
}
