//! Functions that search between many pairs of vertices.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BooleanArray, Float64Array};
use datafusion::arrow::datatypes::DataType;
use wendb_engine::{Goal, Hop, Pair, PairSearch, View, key_batches};
use wendb_storage::{Result, cast_keys};

use super::Column::{Double, Int, Key};
use super::parameters::{
    AS_OF, DIRECTION, FILTER, GRAPH, SOURCE, TARGET, VERSION, VERTEX_FILTER, WEIGHT, WEIGHTED, parameter,
};
use super::paths::{MAX_HOPS, cost_so_far, path_columns};
use super::{Body, Call, Function, Kind, Output};

pub(crate) fn pair_search(call: &Call, goal: Goal) -> PairSearch {
    PairSearch::new(goal, call.count(&MAX_HOPS))
}

/// The pair in each row of a column of sources and one of targets. A key that is NULL or unknown makes it `None`.
pub(crate) fn vertex_pairs(call: &Call, view: &View, [sources, targets]: [&ArrayRef; 2]) -> Result<Vec<Option<Pair>>> {
    let (key_type, mut keys) = (view.snapshot.schema().key_type, view.snapshot.keys(false)?);
    let mut vertices = |column: &ArrayRef, name: &str| {
        let place = || format!("{}: '{name}' must be a {key_type} key", call.function.usage());
        keys.vertices(&cast_keys(column, key_type).map_err(|misfit| misfit.error.at(place()))?)
    };
    let ends = vertices(sources, SOURCE.name)?.into_iter().zip(vertices(targets, TARGET.name)?);
    Ok(ends.map(|(source, target)| Some([source?, target?])).collect())
}

pub(super) static SHORTEST_PATHS: Function = Function {
    name: "shortest_paths",
    arguments: &[GRAPH, parameter("pairs", Kind::Pairs, "")],
    options: &[DIRECTION, WEIGHTED, WEIGHT, MAX_HOPS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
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
        run: shortest_paths,
    },
    help: "The cheapest path for each pair that a query gives, as in `(SELECT a, b FROM t)` or \
           `(SELECT * FROM (VALUES (1, 2), (3, 4)))`. Pairs that share an end share a search. A pair that is repeated \
           is answered once, and one with an unknown key gives no rows.",
    example: "SELECT * FROM shortest_paths('pay', (SELECT 'ann', id FROM pay.vertices))",
};

fn shortest_paths(call: &Call, out: &mut Output<'_>) -> Result<()> {
    let view = call.search_view()?;
    let (mut pairs, mut memory) = (Vec::new(), view.snapshot.budget().empty("the pairs of a path search"));
    call.input()?.read(&view.cancel, &mut |rows| {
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
            let stretches = key_batches(&view.snapshot, &paths, |([source, target], hops)| {
                let steps = std::iter::once(*source).chain(hops.iter().map(|hop| hop.to));
                steps.flat_map(|vertex| [*source, *target, vertex])
            });
            stretches?.into_iter().map(|stretch| &paths[stretch]).try_for_each(|paths| {
                let end = |end: usize| {
                    paths
                        .iter()
                        .flat_map(|(pair, hops)| std::iter::repeat_n(pair[end], 1 + hops.len()))
                        .collect::<Vec<_>>()
                };
                let mut columns = vec![keys.of(&end(0))?, keys.of(&end(1))?];
                columns.extend(path_columns(&mut keys, paths, cost_so_far)?);
                out.push(columns)
            })
        },
    )
}

pub(super) static PATH_COST: Function = Function {
    name: "path_cost",
    arguments: &[GRAPH, SOURCE, TARGET],
    options: &[DIRECTION, WEIGHTED, WEIGHT, MAX_HOPS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Scalar {
        returns: DataType::Float64,
        goal: Goal::Cheapest,
        present: |costs| Arc::new(Float64Array::from(costs)),
    },
    help: "The cost of the cheapest path, row by row. NULL if there is no path, or a key is unknown. Rows that share an \
           end share a search.",
    example: "SELECT id, path_cost('pay', 'ann', id) AS cost FROM pay.vertices",
};

pub(super) static REACHABLE: Function = Function {
    name: "reachable",
    arguments: &[GRAPH, SOURCE, TARGET],
    options: &[DIRECTION, MAX_HOPS, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Scalar {
        returns: DataType::Boolean,
        goal: Goal::Any,
        present: |costs| Arc::new(costs.iter().map(|cost| Some(cost.is_some())).collect::<BooleanArray>()),
    },
    help: "Whether any path leads from the source to the target, row by row. False if a key is unknown.",
    example: "SELECT id FROM pay.vertices WHERE reachable('pay', id, 'hal')",
};
