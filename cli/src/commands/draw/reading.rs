//! Turns the rows of a query into a picture, and looks up in the graph what they leave out.

use std::collections::{BTreeMap, HashMap, HashSet};

use wendb::datafusion::common::ScalarValue;

use super::DrawCommand;
use super::picture::{Details, Picture};
use crate::failure::Failure;
use crate::runner::{Runner, TextRows};

/// Beyond these, nothing could be read in the picture.
const MAX_VERTICES: usize = 1000;
const MAX_ROWS: usize = 5000;
/// The columns that tell one path from another.
const PATH_COLUMNS: [&str; 5] = ["source", "target", "path", "cycle", "walk"];
/// With more edges, their labels would cover each other.
const MAX_LABELS: usize = 60;

type TextRow = [Option<String>];

pub(super) fn picture(runner: &Runner, draw: &DrawCommand) -> Result<Picture, Failure> {
    let rows = all_rows(runner, &draw.command, &[])?;
    let graph = QueriedGraph::find(runner, draw)?;
    let needed = || {
        graph.as_ref().filter(|graph| !graph.may_differ).ok_or_else(|| {
            let flag = if graph.is_some() {
                "the query is of the past, so give --version"
            } else {
                "name the graph with --graph"
            };
            Failure::Error(format!("these rows do not say where their edges lead, which must be looked up; {flag}"))
        })
    };
    let mut picture = Picture::default();
    match (["src", "dst", "step", "edge_id"].map(|name| rows.column(name)), rows.column("vertex").or(rows.column("id")))
    {
        _ if rows.rows.is_empty() => {
            return Err(Failure::Error("the query gives no rows, so there is nothing to draw".to_owned()));
        }
        ([Some(_), Some(_), ..], _) => add_edges(&mut picture, &rows),
        ([.., Some(step), id], Some(vertex)) => {
            let stored = needed().ok().zip(id).map(|(graph, id)| graph.edges_by_id(&rows, id)).transpose()?;
            add_paths(&mut picture, &rows, [step, vertex], stored.as_ref());
        }
        ([.., Some(id)], _) => add_edges(&mut picture, &needed()?.edges_by_id(&rows, id)?),
        (_, Some(vertex)) => {
            add_vertices(&mut picture, &rows, vertex);
            check_size(&picture)?;
            let edges = needed()?.edges_among(&picture)?;
            add_edges(&mut picture, &edges);
        }
        _ => {
            let wanted = "src and dst, or step and vertex, or edge_id, or vertex";
            return Err(Failure::Error(format!(
                "to be drawn, rows need the columns {wanted}; these have {}",
                rows.names.join(", ")
            )));
        }
    }
    check_size(&picture)?;
    picture.is_undirected =
        graph.as_ref().map_or(Ok(false), |graph| runner.is_directed(&graph.name).map(|directed| !directed))?;
    let weight = graph.as_ref().map(QueriedGraph::weight_column).transpose()?;
    label_edges(&mut picture, draw.label.as_deref(), weight)?;
    Ok(picture)
}

fn too_large(limit: usize, what: &str) -> Failure {
    Failure::Error(format!("a picture can have at most {limit} {what}; narrow the query, with LIMIT or max_hops"))
}

fn check_size(picture: &Picture) -> Result<(), Failure> {
    if picture.vertices.len() > MAX_VERTICES { Err(too_large(MAX_VERTICES, "vertices")) } else { Ok(()) }
}

fn all_rows(runner: &Runner, sql: &str, parameters: &[ScalarValue]) -> Result<TextRows, Failure> {
    Some(runner.texts(sql, parameters, MAX_ROWS + 1)?)
        .filter(|texts| texts.rows.len() <= MAX_ROWS)
        .ok_or_else(|| too_large(MAX_ROWS, "rows or edges"))
}

fn details(texts: &TextRows, row: &TextRow, left_out: &[&str]) -> Details {
    let cells = texts.names.iter().zip(row).filter(|(name, _)| !left_out.contains(&name.as_str()));
    cells.filter_map(|(name, cell)| Some((name.clone(), cell.clone()?))).collect()
}

fn ends<'a>(texts: &TextRows, row: &'a TextRow) -> Option<[&'a str; 2]> {
    Some([row[texts.column("src")?].as_deref()?, row[texts.column("dst")?].as_deref()?])
}

fn add_edges(picture: &mut Picture, texts: &TextRows) {
    for (ends, row) in texts.rows.iter().filter_map(|row| Some((ends(texts, row)?, row))) {
        picture.add_edge(ends, details(texts, row, &["src", "dst"]));
    }
}

fn add_vertices(picture: &mut Picture, texts: &TextRows, vertex: usize) {
    for (key, row) in texts.rows.iter().filter_map(|row| Some((row[vertex].as_deref()?, row))) {
        let place = picture.vertex(key);
        picture.vertices[place].details = details(texts, row, &[&texts.names[vertex]]);
        picture.vertices[place].is_marked = texts.column("hops").is_some_and(|hops| row[hops].as_deref() == Some("0"));
    }
}

/// An edge that is `stored` is drawn the way that it leads, though a path may take it backwards.
fn add_paths(picture: &mut Picture, texts: &TextRows, [step, vertex]: [usize; 2], stored: Option<&TextRows>) {
    let by_id: HashMap<_, _> = stored.iter().flat_map(|stored| &stored.rows).map(|row| (&row[0], row)).collect();
    let mut paths = BTreeMap::<Vec<_>, BTreeMap<i64, _>>::new();
    for row in &texts.rows {
        let path = PATH_COLUMNS.iter().filter_map(|name| Some(&row[texts.column(name)?])).collect();
        let number = row[step].as_ref().and_then(|step| step.parse().ok());
        paths.entry(path).or_default().extend(number.zip(row[vertex].as_deref().map(|key| (key, row))));
    }
    let mut drawn = HashSet::new();
    for steps in paths.values() {
        for (nth, (number, (key, row))) in steps.iter().enumerate() {
            let place = picture.vertex(key);
            picture.vertices[place].is_marked |= nth == 0 || nth + 1 == steps.len();
            let Some((before, _)) = number.checked_sub(1).and_then(|number| steps.get(&number)) else { continue };
            let id = texts.column("edge_id").map(|id| &row[id]);
            if !drawn.insert(id.ok_or((*before, *key))) {
                continue;
            }
            let found = stored
                .zip(id.and_then(|id| by_id.get(id)))
                .and_then(|(stored, edge)| Some((ends(stored, edge)?, details(stored, edge, &["src", "dst"]))));
            let (ends, mut all) = found
                .filter(|(ends, _)| [[*before, *key], [*key, *before]].contains(ends))
                .unwrap_or(([before, key], Vec::new()));
            let own: Details =
                details(texts, row, &["vertex"]).into_iter().filter(|detail| !all.contains(detail)).collect();
            all.extend(own);
            picture.add_edge(ends, all);
        }
    }
}

/// `weight` is the weight column of the graph, if the graph is known.
fn label_edges(picture: &mut Picture, asked: Option<&str>, weight: Option<Option<String>>) -> Result<(), Failure> {
    let has = |column: &&str| picture.edges.iter().any(|edge| edge.detail(column).is_some());
    let column = match (asked, &weight) {
        (Some(asked), _) if !has(&asked) && !picture.edges.is_empty() => {
            let hint = wendb_storage::suggestion(asked, picture.edges[0].details.iter().map(|(name, _)| name.as_str()));
            return Err(Failure::Error(format!("no edge has a value in '{asked}' for --label: {hint}")));
        }
        (Some(asked), _) => Some(asked),
        (_, Some(None)) => None,
        _ => weight
            .iter()
            .flatten()
            .map(String::as_str)
            .chain(["weight"])
            .find(has)
            .filter(|_| picture.edges.len() <= MAX_LABELS.max(picture.vertices.len())),
    };
    for edge in &mut picture.edges {
        edge.label = column.and_then(|column| edge.detail(column)).unwrap_or_default().to_owned();
    }
    Ok(())
}

/// The graph that the query is about.
struct QueriedGraph<'a> {
    runner: &'a Runner,
    name: String,
    version: Option<u64>,
    /// Whether the query may have seen another version than look-ups would.
    may_differ: bool,
}

impl<'a> QueriedGraph<'a> {
    fn find(runner: &'a Runner, draw: &DrawCommand) -> wendb::Result<Option<Self>> {
        let query = draw.command.to_lowercase().replace(|letter: char| letter.is_whitespace() || letter == '"', "");
        let is_named = |name: &String| {
            let name = name.to_lowercase().replace(char::is_whitespace, "");
            [format!("('{name}'"), format!("from{name}."), format!("join{name}.")]
                .iter()
                .any(|mention| query.contains(mention))
        };
        let mut names: Vec<String> = match &draw.graph {
            Some(name) => vec![runner.database.graph(name)?.name().to_owned()],
            None => runner.database.graphs()?.iter().map(|graph| graph.name().to_owned()).filter(is_named).collect(),
        };
        let may_differ =
            draw.version.is_none() && ["version=>", "as_of=>", "changes("].iter().any(|option| query.contains(option));
        Ok(names.pop().filter(|_| names.is_empty()).map(|name| Self {
            runner,
            name,
            version: draw.version,
            may_differ,
        }))
    }

    fn weight_column(&self) -> wendb::Result<Option<String>> {
        let found =
            self.runner.texts("SELECT weight_column FROM graphs() WHERE name = $1", &[self.name.as_str().into()], 1)?;
        Ok(found.rows.concat().pop().flatten())
    }

    /// The edges that have one of `values` in each of `columns`.
    fn edges(&self, columns: &[&str], values: Vec<ScalarValue>) -> Result<TextRows, Failure> {
        let list: String = (0..values.len()).map(|nth| format!("${}, ", nth + 2)).collect();
        let list = list.strip_suffix(", ").unwrap_or("NULL");
        let condition = columns.iter().map(|column| format!("{column} IN ({list})")).collect::<Vec<_>>().join(" AND ");
        let version = self.version.map(|version| format!(", version => {version}")).unwrap_or_default();
        let sql = format!("SELECT * FROM edges($1{version}) WHERE {condition} ORDER BY edge_id");
        all_rows(self.runner, &sql, &[vec![self.name.as_str().into()], values].concat())
    }

    fn edges_by_id(&self, texts: &TextRows, id: usize) -> Result<TextRows, Failure> {
        self.edges(
            &["edge_id"],
            texts.rows.iter().filter_map(|row| row[id].as_ref()?.parse::<i64>().ok()).map(Into::into).collect(),
        )
    }

    fn edges_among(&self, picture: &Picture) -> Result<TextRows, Failure> {
        let columns = self.runner.columns(&self.name, "vertices")?;
        let typed = picture
            .vertices
            .iter()
            .filter_map(|vertex| ScalarValue::try_from_string(vertex.key.clone(), columns.field(0).data_type()).ok());
        self.edges(&["src", "dst"], typed.collect())
    }
}
