//! Which of a file's columns are the two ends, the weight and the time.

use wendb_storage::{Error, Result};

use crate::ReadOptions;
use crate::options::column_name;

/// The usual names of the two ends, with only their letters and digits. They mark a row as a header.
const ENDS: [(&str, &str); 18] = [
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("from", "to"),
    ("sender", "receiver"),
    ("sender", "recipient"),
    ("sender", "beneficiary"),
    ("originator", "beneficiary"),
    ("payer", "payee"),
    ("debtor", "creditor"),
    ("origin", "destination"),
    ("origin", "dest"),
    ("orig", "dest"),
    ("parent", "child"),
    ("node1", "node2"),
];
/// Names that are as likely to be keys, and count only in a row that is known to be a header.
const OTHER_ENDS: [(&str, &str); 4] = [("start", "end"), ("u", "v"), ("tail", "head"), ("caller", "callee")];
/// What may stand before or after such a name, as in `from_address`, `sourceNodeId` and `nameOrig`.
const AFFIXES: [&str; 16] = [
    "",
    "id",
    "node",
    "nodeid",
    "vertex",
    "vertexid",
    "address",
    "addr",
    "account",
    "accountid",
    "acct",
    "iban",
    "user",
    "userid",
    "station",
    "name",
];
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
        let usual = ends_among(names, &ENDS).or_else(|| ends_among(names, &OTHER_ENDS)).or_else(|| numbered(names));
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
            let is_text = |column: &usize| options.text.iter().any(|name| column_name(name) == names[*column]);
            let mut found = (0..names.len())
                .filter(|column| is_free(column) && !is_text(column))
                .filter(|column| wanted.contains(&names[*column].as_str()));
            found.next().filter(|_| found.next().is_none())
        };
        Ok(Self {
            ends: [src, dst],
            weight: weight.or_else(|| lone(&WEIGHTS, time).filter(|_| !options.no_weight)),
            time: time.or_else(|| lone(&[TIME], weight).filter(|_| !options.no_time)),
        })
    }
}

/// The position of the column that a flag names, if it was given.
pub(crate) fn named(names: &[String], name: &Option<String>, flag: &str) -> Result<Option<usize>> {
    let position = |name: &String| names.iter().position(|known| *known == column_name(name));
    name.as_ref()
        .map(|name| {
            position(name).ok_or_else(|| with_columns(names, &format!("there is no column '{name}' for {flag}")))
        })
        .transpose()
}

pub(crate) fn with_columns(names: &[String], problem: &str) -> Error {
    Error::invalid(format!("{problem}; the columns are {}", names.join(", ")))
}

fn ends_among(names: &[String], ends: &[(&str, &str)]) -> Option<[usize; 2]> {
    let bare: Vec<String> =
        names.iter().map(|name| name.replace(|letter: char| !letter.is_alphanumeric(), "")).collect();
    let position = |stem: &str, affix: &str| {
        bare.iter().position(|name| [name.strip_prefix(stem), name.strip_suffix(stem)].contains(&Some(affix)))
    };
    let pair = |affix: &str| ends.iter().find_map(|(src, dst)| Some([position(src, affix)?, position(dst, affix)?]));
    AFFIXES.into_iter().find_map(pair)
}

/// The first two columns, if they are one name with 1 and 2, or with `_a` and `_b`.
fn numbered(names: &[String]) -> Option<[usize; 2]> {
    let [first, second, ..] = names else { return None };
    let is_pair =
        |(one, two): (&str, &str)| first.strip_suffix(one).is_some_and(|stem| second.strip_suffix(two) == Some(stem));
    [("1", "2"), ("_a", "_b")].into_iter().any(is_pair).then_some([0, 1])
}

/// Whether these lower-case cells have the usual names of two ends.
pub(crate) fn have_ends(names: &[String]) -> bool {
    ends_among(names, &ENDS).is_some()
}

/// Whether they are more likely names than data.
pub(crate) fn are_usual(names: &[String]) -> bool {
    have_ends(names)
        || names.first().is_some_and(|name| OTHERS.contains(&name.as_str()))
        || names.iter().skip(2).any(|name| WEIGHTS.contains(&name.as_str()))
}
