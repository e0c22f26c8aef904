//! Functions that follow payments: in time order, and round in circles.

use std::iter::{once, repeat_n};
use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Int64Array};
use wendb_engine::{TimedHop, View, Window, cycles, temporal_path, temporal_reach};
use wendb_storage::{Keys, Result, Time, VertexId};

use super::Column::{EdgeTime, Int, Key};
use super::parameters::{AS_OF, DIRECTION, FILTER, GRAPH, SOURCE, TARGET, VERSION, VERTEX, VERTEX_FILTER, parameter};
use super::paths::MAX_HOPS;
use super::{Body, Call, Function, Kind, Output, Parameter, ints};

const SINCE: Parameter = parameter("since", Kind::EdgeTime, "take no edge from before this time");
const UNTIL: Parameter = parameter("until", Kind::EdgeTime, "take no edge from after this time");
const IN_TIME: &[Parameter] = &[DIRECTION, SINCE, UNTIL, MAX_HOPS, FILTER, VERTEX_FILTER, VERSION, AS_OF];

pub(super) static TEMPORAL_PATH: Function = Function {
    name: "temporal_path",
    arguments: &[GRAPH, SOURCE, TARGET],
    options: IN_TIME,
    body: Body::Table {
        columns: &[("step", Int), ("vertex", Key), ("edge_id", Int), ("time", EdgeTime)],
        run: |call, out| {
            let (view, window) = timed(call)?;
            let ends = [call.vertex(&view, &SOURCE)?, call.vertex(&view, &TARGET)?];
            let Some(legs) = temporal_path(&view, ends, window, call.count(&MAX_HOPS))? else { return Ok(()) };
            let times = times(out, once(Time::NONE).chain(legs.iter().map(|leg| leg.time)))?;
            let [step, vertex, edge] = leg_columns(&mut view.snapshot.keys(false)?, ends[0], &[legs])?;
            out.push([step, vertex, edge, times])
        },
    },
    help: "The path that arrives first, of those whose times never fall. Times may be equal, and an edge whose time is \
           NULL is never taken. Step 0 is the source, with no edge and no time. With `direction => 'in'` it goes back to \
           where money could have come from: times never rise, and the path that left last is the best.",
    example: "SELECT * FROM temporal_path('pay', 'ann', 'hal', since => '2024-03-01 10:00:00')",
};

pub(super) static TEMPORAL_REACH: Function = Function {
    name: "temporal_reach",
    arguments: &[GRAPH, SOURCE],
    options: IN_TIME,
    body: Body::Table {
        columns: &[("vertex", Key), ("arrival", EdgeTime)],
        run: |call, out| {
            let (view, window) = timed(call)?;
            let mut keys = view.snapshot.keys(false)?;
            temporal_reach(&view, call.vertex(&view, &SOURCE)?, window, call.count(&MAX_HOPS), |vertices, arrivals| {
                out.push([keys.of(vertices)?, times(out, arrivals.iter().copied())?])
            })
        },
    },
    help: "Each other vertex that `temporal_path` can reach, with the last time of that path.",
    example: "SELECT * FROM temporal_reach('pay', 'di', direction => 'in')",
};

fn timed(call: &Call) -> Result<(View, Window)> {
    let place = |error: wendb_storage::Error| error.at(call.function.usage());
    let view = call.view()?.timed().map_err(place)?;
    let window = Window::new(&view, [call.edge_time(&SINCE), call.edge_time(&UNTIL)]).map_err(place)?;
    Ok((view, window))
}

/// The last column of a result.
fn times(out: &Output<'_>, times: impl Iterator<Item = Time>) -> Result<ArrayRef> {
    Time::column(times, out.schema.field(out.schema.fields().len() - 1).data_type())
}

/// The steps, vertices and edges of ways that all leave `source`.
fn leg_columns(keys: &mut Keys<'_>, source: VertexId, ways: &[Vec<TimedHop>]) -> Result<[ArrayRef; 3]> {
    let rows = || ways.iter().flat_map(|legs| once(None).chain(legs.iter().map(Some)));
    Ok([
        ints(ways.iter().flat_map(|legs| 0..=legs.len() as u64)),
        keys.of(&rows().map(|leg| leg.map_or(source, |leg| leg.to)).collect::<Vec<_>>())?,
        Arc::new(rows().map(|leg| Some(leg?.edge.0 as i64)).collect::<Int64Array>()),
    ])
}

const TIME_ORDERED: Parameter =
    parameter("time_ordered", Kind::Boolean, "`true` keeps only the cycles that follow the rule of `temporal_path`");

pub(super) static CYCLES: Function = Function {
    name: "cycles",
    arguments: &[GRAPH, VERTEX, MAX_HOPS],
    options: &[DIRECTION, TIME_ORDERED, FILTER, VERTEX_FILTER, VERSION, AS_OF],
    body: Body::Table {
        columns: &[("cycle", Int), ("step", Int), ("vertex", Key), ("edge_id", Int)],
        run: |call, out| {
            let view = if call.boolean(&TIME_ORDERED) == Some(true) { timed(call)?.0 } else { call.view()? };
            let (start, mut keys, mut numbers) = (call.vertex(&view, &VERTEX)?, view.snapshot.keys(false)?, 1..);
            cycles(&view, start, call.count(&MAX_HOPS).unwrap_or_default(), |found| {
                let cycle = ints(found.iter().zip(&mut numbers).flat_map(|(legs, nth)| repeat_n(nth, 1 + legs.len())));
                let [step, vertex, edge] = leg_columns(&mut keys, start, &found)?;
                out.push([cycle, step, vertex, edge]).map(ControlFlow::Continue)
            })
        },
    },
    help: "The cycles of at most `max_hops` edges from the vertex back to it that repeat no other vertex, numbered from 1. \
           Step 0 and the last step are both the vertex. A loop is a cycle, and parallel edges make distinct ones. Where \
           edges lead both ways, a cycle takes no edge twice and comes in one sense only. There may be very many, so they \
           are found as they are read, and `LIMIT` ends the search.",
    example: "SELECT * FROM cycles('pay', 'ann', 5, time_ordered => true) LIMIT 100",
};
