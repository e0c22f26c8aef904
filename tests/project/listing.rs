//! Compares a part of the public surface with its listing in `api/`.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

/// With `WENDB_REWRITE` set, new lines are added to the listing. One that is gone is a break, and always fails.
pub(crate) fn compare(name: &str, found: impl IntoIterator<Item = String>) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../api").join(name);
    let listed: BTreeSet<String> = fs::read_to_string(&path).unwrap().lines().map(str::to_owned).collect();
    let found: BTreeSet<String> = found.into_iter().collect();
    let [gone, new]: [Vec<_>; 2] = [listed.difference(&found).collect(), found.difference(&listed).collect()];
    assert!(gone.is_empty(), "programs may rely on these lines of api/{name}: {gone:#?}\nThese are new: {new:#?}");
    if std::env::var_os("WENDB_REWRITE").is_some() {
        fs::write(path, found.iter().flat_map(|line| [line, "\n"]).collect::<String>()).unwrap();
    } else {
        assert!(new.is_empty(), "these are not in api/{name}; run with WENDB_REWRITE=1 to promise them: {new:#?}");
    }
}
