//! Searches between the pairs of vertices that a query gives.

use datafusion::arrow::array::ArrayRef;
use wendb_engine::declaration::ColumnType::{Double, Int, Key};
use wendb_engine::declaration::{Declared, Parameter, ParameterKind, RowSink, Takes};
use wendb_engine::{BestPath, Goal, Hop, Pair, PairSearch, View, cost_so_far, key_batches, path_columns};
use wendb_storage::{Error, Result, cast_keys};

use super::call::Call;
use super::function::{Body, Function};
use super::signature::{GRAPH, Signature};

const TAKES: &[Takes] = BestPath::DECLARATION.takes;

pub(super) fn pair_search(call: &Call, goal: Goal) -> PairSearch {
    PairSearch::new(goal, call.arguments.get("max_hops"))
}

/// The pair in each row of a column of sources and one of targets. A key that is NULL or unknown makes it `None`.
pub(super) fn vertex_pairs(call: &Call, view: &View, [sources, targets]: [&ArrayRef; 2]) -> Result<Vec<Option<Pair>>> {
    let (key_type, mut keys) = (view.snapshot.schema().key_type, view.snapshot.keys(false)?);
    let mut vertices = |column: &ArrayRef, name: &str| {
        let place = || format!("{}: '{name}' must be a {key_type} key", call.signature.usage());
        keys.vertices(&cast_keys(column, key_type).map_err(|failure| failure.error.at(place()))?)
    };
    let ends = vertices(sources, "source")?.into_iter().zip(vertices(targets, "target")?);
    Ok(ends.map(|(source, target)| Some([source?, target?])).collect())
}

/// It has the options of `shortest_path`.
pub(super) fn shortest_paths() -> Function {
    let arguments = [GRAPH, Parameter::required("pairs", ParameterKind::Pairs)];
    Function {
        signature: Signature::new(
            "shortest_paths",
            &arguments,
            Function::of_algorithm(BestPath::DECLARATION).options(),
        ),
        body: Body::Table {
            columns: &[
                ("source", Key),
                ("target", Key),
                ("step", Int),
                ("vertex", Key),
                ("edge_id", Int),
                ("weight", Double),
                ("cost", Double),
            ],
            run: paths_of_pairs,
        },
        help: "The cheapest path for each pair that a query gives, as in `(SELECT a, b FROM t)` or \
               `(SELECT * FROM (VALUES (1, 2), (3, 4)))`. Pairs that share an end share a search. A pair that is repeated \
               is answered once, and a pair with an unknown key gives no rows.",
        example: "SELECT target, max(step) AS hops FROM shortest_paths('pay', (SELECT 'ann', id FROM pay.vertices))\n\
                  GROUP BY target ORDER BY hops DESC, target LIMIT 3",
    }
}

fn paths_of_pairs(call: &Call, out: &mut RowSink<'_>) -> Result<()> {
    let (view, input) = (call.context(TAKES, call.scope.is_pruning)?.view, call.input.as_ref());
    let (mut pairs, mut memory) = (Vec::new(), view.snapshot.budget().empty("the pairs of a path search"));
    input.ok_or_else(|| Error::internal("a call has no session"))?(&view.cancel, &mut |rows| {
        memory.resize(2 * (pairs.len() + rows.num_rows()) * size_of::<Option<Pair>>())?;
        pairs.extend(vertex_pairs(call, &view, [rows.column(0), rows.column(1)])?.into_iter().filter(Option::is_some));
        Ok(())
    })?;
    pairs.sort_unstable();
    pairs.dedup();
    let mut keys = view.snapshot.keys(pairs.len() > 1)?;
    pair_search(call, Goal::Cheapest).run(
        &view,
        &pairs,
        |finder, route| finder.hops(route),
        |found| {
            let paths: Vec<(Pair, Vec<Hop>)> =
                found.into_iter().filter_map(|(place, hops)| Some((pairs[place]?, hops))).collect();
            let batches = key_batches(&view.snapshot, &paths, |([source, target], hops)| {
                let steps = std::iter::once(*source).chain(hops.iter().map(|hop| hop.to));
                steps.flat_map(|vertex| [*source, *target, vertex])
            });
            batches?.into_iter().map(|batch| &paths[batch]).try_for_each(|paths| {
                let end = |end: usize| {
                    paths
                        .iter()
                        .flat_map(|(pair, hops)| std::iter::repeat_n(pair[end], 1 + hops.len()))
                        .collect::<Vec<_>>()
                };
                let mut columns = vec![keys.of(&end(0))?, keys.of(&end(1))?];
                let paths: Vec<_> = paths.iter().map(|([source, _], hops)| (*source, &hops[..])).collect();
                columns.extend(path_columns(&mut keys, &paths, cost_so_far)?);
                out.push(columns)
            })
        },
    )
}
