//! Which of a file's columns are the two ends, the weight and the time.

use wendb_storage::{Error, Result};

use crate::names::{ENDS, OTHER_ENDS, WEIGHTS, column_name, ends_among, numbered, rare_ends};
use crate::options::{ReadOptions, Remedies};
use crate::values::timestamp;

/// How the names of columns of keys end.
const KEY_ENDINGS: [&str; 7] = ["id", "account", "num", "number", "key", "iban", "address"];
const TIME: &str = "ts";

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
