//! The usual names of an edge's ends and weight, by which headers and roles are recognised.

/// The usual names of the two ends, with only their letters and digits. They mark a row as a header.
pub(crate) const ENDS: [(&str, &str); 18] = [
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
pub(crate) const OTHER_ENDS: [(&str, &str); 4] = [("start", "end"), ("u", "v"), ("tail", "head"), ("caller", "callee")];
/// Those of them that mark a row as a header if no other row has them, and the ends of a statement in RDF.
const RARE_ENDS: [(&str, &str); 3] = [("head", "tail"), ("caller", "callee"), ("subject", "object")];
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
pub(crate) const WEIGHTS: [&str; 4] = ["weight", "cost", "distance", "length"];
/// Names that mark a header, but give no role.
const OTHERS: [&str; 2] = ["id", "name"];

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

pub(crate) fn ends_among(names: &[String], ends: &[(&str, &str)]) -> Option<[usize; 2]> {
    let bare: Vec<String> =
        names.iter().map(|name| name.replace(|letter: char| !letter.is_alphanumeric(), "")).collect();
    let position = |stem: &str, affix: &str| {
        bare.iter().position(|name| [name.strip_prefix(stem), name.strip_suffix(stem)].contains(&Some(affix)))
    };
    let pair = |affix: &str| ends.iter().find_map(|(src, dst)| Some([position(src, affix)?, position(dst, affix)?]));
    AFFIXES.into_iter().find_map(pair)
}

/// The first two columns, if they are one name with 1 and 2, or with `_a` and `_b`.
pub(crate) fn numbered(names: &[String]) -> Option<[usize; 2]> {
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
