//! The flags that scripts may rely on, against their listing in `api/`.

#[path = "../../../tests/project/flags.rs"]
mod flags;
#[path = "../../../tests/project/listing.rs"]
mod listing;

#[test]
fn the_command_has_the_flags_that_are_listed() {
    listing::compare("wendb-cluster.txt", flags::flags(env!("CARGO_BIN_EXE_wendb-cluster")));
}
