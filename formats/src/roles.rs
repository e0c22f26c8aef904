//! Which of a file's columns are the two ends, the weight and the time.

use wendb_storage::{Error, Result};

use crate::ReadOptions;

/// The usual names of the two ends, without case, blanks or underscores.
const ENDS: [(&str, &str); 12] = [
    ("src", "dst"),
    ("src", "dest"),
    ("source", "target"),
    ("source", "destination"),
    ("from", "to"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("payer", "payee"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("parent", "child"),
    ("node1", "node2"),
];
/// What may follow such a name, as in `from_address` and `sourceNodeId`.
const SUFFIXES: [&str; 7] = ["", "id", "node", "nodeid", "address", "account", "vertex"];
const WEIGHTS: [&str; 4] = ["weight", "cost", "distance", "length"];
const TIME: &str = "ts";
/// Names that mark a header, but give no role.
const OTHERS: [&str; 2] = ["id", "name"];

/// Positions among a file's columns.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Roles {
    pub(crate) ends: [usize; 2],
    pub(crate) weight: Option<usize>,
    pub(crate) time: Option<usize>,
}

impl Roles {
    /// The roles that `options` name, and the others by their usual names.
    pub(crate) fn find(names: &[String], options: &ReadOptions) -> Result<Self> {
        let refuse = |problem: String| with_columns(names, &problem);
        let named = |name, flag| named(names, name, flag);
        let [src, dst] = [named(&options.src, "--src")?, named(&options.dst, "--dst")?];
        let usual = usual_ends(names);
        let (Some(src), Some(dst)) = (src.or(usual.map(|ends| ends[0])), dst.or(usual.map(|ends| ends[1]))) else {
            return Err(refuse(
                "cannot tell which columns are the two ends, so name them with --src and --dst".to_owned(),
            ));
        };
        if src == dst {
            return Err(refuse(format!("column '{}' cannot be both ends, so give both --src and --dst", names[src])));
        }
        let (weight, time) = (named(&options.weight, "--weight")?, named(&options.time, "--time")?);
        if let Some(end) = [weight, time].into_iter().flatten().find(|column| [src, dst].contains(column)) {
            return Err(refuse(format!("column '{}' is an end, and can have no other role", names[end])));
        }
        let lone = |wanted: &[&str], taken: Option<usize>| {
            let is_free = |column: &usize| ![Some(src), Some(dst), taken].contains(&Some(*column));
            let mut found = (0..names.len()).filter(is_free).filter(|column| wanted.contains(&names[*column].as_str()));
            found.next().filter(|_| found.next().is_none())
        };
        Ok(Self {
            ends: [src, dst],
            weight: weight.or_else(|| lone(&WEIGHTS, time)),
            time: time.or_else(|| lone(&[TIME], weight)),
        })
    }
}

/// The position of the column that a flag names, if it was given.
pub(crate) fn named(names: &[String], name: &Option<String>, flag: &str) -> Result<Option<usize>> {
    let position = |name: &String| names.iter().position(|known| *known == name.trim().to_lowercase());
    name.as_ref()
        .map(|name| {
            position(name).ok_or_else(|| with_columns(names, &format!("there is no column '{name}' for {flag}")))
        })
        .transpose()
}

fn with_columns(names: &[String], problem: &str) -> Error {
    Error::invalid(format!("{problem}; the columns are {}", names.join(", ")))
}

fn usual_ends(names: &[String]) -> Option<[usize; 2]> {
    let bare: Vec<String> = names.iter().map(|name| name.replace([' ', '_', '-'], "")).collect();
    let position = |stem: &str, suffix: &str| bare.iter().position(|name| name.strip_prefix(stem) == Some(suffix));
    let pair = |suffix: &str| ENDS.iter().find_map(|(src, dst)| Some([position(src, suffix)?, position(dst, suffix)?]));
    SUFFIXES.into_iter().find_map(pair)
}

/// Whether these lower-case cells are more likely names than data.
pub(crate) fn are_usual(names: &[String]) -> bool {
    let is_weight = |name: &String| WEIGHTS.contains(&name.as_str());
    usual_ends(names).is_some()
        || names.first().is_some_and(|name| OTHERS.contains(&name.as_str()))
        || names.iter().skip(2).any(is_weight)
}
