//! Which of a file's columns are the two ends, the weight and the time.

use wendb_storage::{Error, Result};

use crate::options::column_name;
use crate::text::timestamp;
use crate::{ReadOptions, Remedies};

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
/// Those of them that mark a row as a header if no other row has them, and the ends of a statement in RDF.
const RARE_ENDS: [(&str, &str); 3] = [("head", "tail"), ("caller", "callee"), ("subject", "object")];
/// How the names of columns of keys end.
const KEY_ENDINGS: [&str; 7] = ["id", "account", "num", "number", "key", "iban", "address"];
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

/// What else tells the roles.
pub(crate) struct Clues<'a> {
    /// The first cells of a column.
    pub(crate) cells: &'a dyn Fn(usize) -> Vec<&'a str>,
    /// Whether the header is one that only [`rare_ends`] finds.
    pub(crate) has_triples: bool,
    /// The weight and the time, if the file names them.
    pub(crate) roles: Option<&'a [Option<String>; 2]>,
    /// The columns of the graph that the rows are to be added to.
    pub(crate) existing: &'a [&'a str],
}

impl Roles {
    /// The roles that `options` name, and the others by their usual names.
    pub(crate) fn find(names: &[String], options: &ReadOptions, clues: &Clues<'_>) -> Result<Self> {
        let refuse = |problem: String| with_columns(names, &problem);
        let named = |name, flag| named(names, name, flag);
        let [src, dst] = [named(&options.src, "--src")?, named(&options.dst, "--dst")?];
        let usual = usual_ends(names, clues);
        let (Some(src), Some(dst)) = (src.or(usual.map(|ends| ends[0])), dst.or(usual.map(|ends| ends[1]))) else {
            let problem = "cannot tell which columns are the two ends, so";
            return Err(refuse(match options.remedies {
                Remedies::All if names.len() < 2 => {
                    "the rows have one cell each, and an edge has two ends; if something parts them, give --separator"
                        .to_owned()
                }
                Remedies::All => format!("{problem} name them with --src and --dst"),
                _ => format!("{problem} call them src and dst"),
            }));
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
        let (weights, times) = match clues.roles {
            Some([weight, time]) => (Vec::from_iter(weight.as_deref()), Vec::from_iter(time.as_deref())),
            None => (WEIGHTS.to_vec(), vec![TIME]),
        };
        Ok(Self {
            ends: [src, dst],
            weight: weight.or_else(|| lone(&weights, time).filter(|_| !options.no_weight)),
            time: time.or_else(|| lone(&times, weight).filter(|_| !options.no_time)),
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

fn usual_ends(names: &[String], clues: &Clues<'_>) -> Option<[usize; 2]> {
    let is_in_graph = |column: &usize| clues.existing.contains(&names[*column].as_str());
    let parties = || parties(names).filter(|ends| !ends.iter().any(is_in_graph));
    let others = ends_among(names, &OTHER_ENDS);
    ends_among(names, &ENDS)
        .or_else(|| rare_ends(names).filter(|_| clues.has_triples))
        .or_else(|| match others {
            Some(ends) if names[ends[0]] == "start" => parties().or(others.filter(|_| !are_period(names, ends, clues))),
            _ => others,
        })
        .or_else(|| numbered(names))
        .or_else(parties)
}

/// An account and its counterparty, as banks export them.
fn parties(names: &[String]) -> Option<[usize; 2]> {
    let only = |stems: &[&str]| {
        let is_key = |name: &String| {
            let bare = name.replace(|letter: char| !letter.is_alphanumeric(), "");
            stems
                .iter()
                .filter_map(|stem| bare.strip_prefix(stem))
                .any(|rest| rest.is_empty() || KEY_ENDINGS.contains(&rest))
        };
        let mut found = (0..names.len()).filter(|column| is_key(&names[*column]));
        found.next().filter(|_| found.next().is_none())
    };
    Some([only(&["account"])?, only(&["counterparty", "counterpartyaccount"])?])
}

/// Whether `start` and `end` say when an edge was there: they are times, or numbers in order beside other keys.
fn are_period(names: &[String], [start, end]: [usize; 2], clues: &Clues<'_>) -> bool {
    let is_key = |name: &&String| KEY_ENDINGS.iter().any(|ending| name.ends_with(ending));
    let (starts, ends) = ((clues.cells)(start), (clues.cells)(end));
    let in_order = |(start, end): (&&str, &&str)| {
        start.parse::<f64>().is_ok_and(|start| end.parse().is_ok_and(|end| start <= end))
    };
    let are_times = starts.iter().chain(&ends).all(|cell| timestamp(cell).is_some());
    let are_steps = names[..start].iter().filter(is_key).count() > 1 && starts.iter().zip(&ends).all(in_order);
    // A graph that has all the other columns has taken these two for its ends before.
    let is_other = |column: &usize| ![start, end].contains(column);
    let were_ends = !clues.existing.is_empty()
        && (0..names.len()).filter(is_other).all(|column| clues.existing.contains(&names[column].as_str()));
    !starts.is_empty() && !were_ends && (are_times || are_steps)
}

/// The two ends, if they have names that are rarely keys. The first of `head` and `tail` is the source.
pub(crate) fn rare_ends(names: &[String]) -> Option<[usize; 2]> {
    // Above a third column of text, which can be no weight, any names of ends will do.
    let mut ends =
        ends_among(names, &RARE_ENDS).or_else(|| ends_among(names, &OTHER_ENDS).filter(|_| names.len() > 2))?;
    if names[ends[0]].contains("head") {
        ends.sort_unstable();
    }
    // Two columns with no header lead from the first to the second, and an append must not turn them round.
    (names.len() > 2 || ends == [0, 1]).then_some(ends)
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

/// Whether they have any names of two ends, usual or not.
pub(crate) fn has_any_ends(names: &[String]) -> bool {
    have_ends(names) || ends_among(names, &OTHER_ENDS).or_else(|| numbered(names)).is_some()
}

/// Whether they are more likely names than data.
pub(crate) fn are_usual(names: &[String]) -> bool {
    have_ends(names)
        || names.first().is_some_and(|name| OTHERS.contains(&name.as_str()))
        || names.iter().skip(2).any(|name| WEIGHTS.contains(&name.as_str()))
}
