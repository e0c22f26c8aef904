//! A call of a function, with its arguments checked and its graph pinned.

use std::sync::Arc;

use datafusion::arrow::array::ArrayRef;
use datafusion::common::ScalarValue;
use wendb_catalog::{GraphState, Jobs, State};
use wendb_engine::{Cancel, PathView, View};
use wendb_storage::{Counters, Error, KeyType, Predicate, Result, Snapshot, SubgraphFilter, Version, VertexId};

use super::parameters::{AS_OF, DIRECTION, FILTER, VERSION, VERTEX_FILTER, Value, WEIGHT, WEIGHTED};
use super::ranks::{CACHED, PAGERANK};
use super::{Body, Function, Kind, Output, Parameter};
use crate::input::Input;
use crate::scope::Scope;

#[derive(Clone)]
pub(crate) struct Call {
    pub(crate) function: &'static Function,
    scope: Scope,
    pub(crate) graph: Option<Arc<GraphState>>,
    given: Vec<Option<ScalarValue>>,
    values: Vec<(&'static str, Value)>,
    /// For an argument that is a query, once there is a session to run it in.
    pub(crate) input: Option<Arc<Input>>,
}

impl Call {
    /// `given` has a place for each of the function's parameters.
    pub(crate) fn new(function: &'static Function, given: &[Option<ScalarValue>], scope: &Scope) -> Result<Self> {
        let mut call =
            Self { function, scope: scope.clone(), graph: None, given: given.into(), values: Vec::new(), input: None };
        for (parameter, value) in function.parameters().zip(given) {
            let Some(value) = value else { continue };
            let keys = call.graph.as_ref().map_or(KeyType::Text, |graph| graph.schema().key_type);
            match (parameter.accept(value, keys).map_err(|error| error.at(function.usage()))?, parameter.kind) {
                (Value::Text(name), Kind::Graph) => call.graph = Some(Arc::clone(scope.state.graph(&name)?)),
                (Value::Text(text), Kind::Predicate(table)) => {
                    let predicate = scope.predicate(&text, table, call.graph()?.schema());
                    let place = || format!("{}: {}", function.usage(), parameter.name);
                    call.values.push((parameter.name, Value::Predicate(predicate.map_err(|error| error.at(place()))?)));
                }
                (value, _) => call.values.push((parameter.name, value)),
            }
        }
        call.graph = match (&call.graph, call.count(&VERSION), call.value(&AS_OF)) {
            (_, Some(_), Some(_)) => {
                return Err(Error::invalid(format!("{}: give version or as_of, not both", function.usage())));
            }
            (Some(graph), Some(version), _) => Some(graph.at(Version(version))?),
            (Some(graph), _, Some(Value::Time(micros))) => Some(graph.as_of(*micros)?),
            (graph, ..) => graph.clone(),
        };
        Ok(call)
    }

    /// Emits the rows of a table function, in a run that has counters and a flag of its own.
    pub(crate) fn run(&self, counters: Arc<Counters>, cancel: Cancel, out: &mut Output<'_>) -> Result<()> {
        let mut call = Self { scope: Scope { counters, cancel, ..self.scope.clone() }, ..self.clone() };
        let body = match self.function.body {
            Body::Table { run, .. } => return run(&call, out),
            Body::Job { run, .. } => run,
            _ => return Err(Error::internal("not a table")),
        };
        let statement = Arc::as_ptr(&self.scope.counters).addr();
        let handle = self.scope.jobs.enter(self.graph()?.name(), self.function.name, statement, &call.scope.cancel);
        call.scope.progress = handle.progress().clone();
        let emit = &mut |rows| handle.output(|| (out.emit)(rows));
        handle.run(|workers| {
            call.scope.workers = workers.clone();
            body(&call, &mut Output { schema: Arc::clone(&out.schema), emit })
        })
    }

    pub(super) fn jobs(&self) -> &Jobs {
        &self.scope.jobs
    }

    pub(super) fn state(&self) -> &State {
        &self.scope.state
    }

    pub(super) fn counted(&self, snapshot: &Snapshot) -> Snapshot {
        snapshot.counted_in(Arc::clone(&self.scope.counters))
    }

    pub(crate) fn graph(&self) -> Result<&Arc<GraphState>> {
        self.graph.as_ref().ok_or_else(|| Error::internal(format!("{} takes no graph", self.function.name)))
    }

    /// The graph, as the common options say to see it.
    pub(super) fn view(&self) -> Result<View> {
        self.with_options(self.graph()?.view(&self.scope.workers)?)
    }

    /// The same, for a function that uses weights only if it is told to.
    pub(super) fn unweighted_view(&self) -> Result<View> {
        Ok(View { weighted: self.boolean(&WEIGHTED).unwrap_or(self.text(&WEIGHT).is_some()), ..self.view()? })
    }

    /// The same, with its path index.
    pub(super) fn path_view(&self) -> Result<PathView> {
        self.graph()?.path_view(&self.scope.workers)?.map(|view| self.with_options(view))
    }

    /// The view for a path search.
    pub(crate) fn search_view(&self) -> Result<PathView> {
        if self.scope.is_pruning { self.path_view() } else { self.view().map(PathView::from) }
    }

    pub(super) fn input(&self) -> Result<&Input> {
        self.input.as_deref().ok_or_else(|| Error::internal("a call has no session"))
    }

    /// The name of an option that is given and is not among `others`.
    pub(super) fn option_beside(&self, others: &[&Parameter]) -> Option<&'static str> {
        self.values.iter().map(|(name, _)| *name).find(|name| others.iter().all(|other| other.name != *name))
    }

    fn with_options(&self, mut view: View) -> Result<View> {
        view.snapshot = self.counted(&view.snapshot);
        view.shards = self.scope.shards.clone();
        view.cancel = self.scope.cancel.clone();
        view.progress = self.scope.progress.clone();
        view.weighted = self.boolean(&WEIGHTED).unwrap_or(true);
        if let Some(Value::Direction(direction)) = self.value(&DIRECTION) {
            view.direction = *direction;
        }
        let (edges, vertices) = (self.predicate(&FILTER), self.predicate(&VERTEX_FILTER));
        view.filtered(&SubgraphFilter { edges, vertices, weight: self.text(&WEIGHT).map(str::to_owned) })
    }

    /// The vertex that a key argument names.
    pub(super) fn vertex(&self, view: &View, parameter: &Parameter) -> Result<VertexId> {
        self.vertices(view, parameter)?.pop().ok_or_else(|| Error::internal("a key is missing"))
    }

    pub(super) fn vertices(&self, view: &View, parameter: &Parameter) -> Result<Vec<VertexId>> {
        let Some(Value::Keys(keys)) = self.value(parameter) else { return Ok(Vec::new()) };
        keys.iter().map(|key| self.graph()?.vertex(&view.snapshot, key)).collect()
    }

    pub(super) fn text(&self, parameter: &Parameter) -> Option<&str> {
        if let Value::Text(text) = self.value(parameter)? { Some(text) } else { None }
    }

    pub(super) fn predicate(&self, parameter: &Parameter) -> Option<Arc<dyn Predicate>> {
        if let Value::Predicate(predicate) = self.value(parameter)? { Some(Arc::clone(predicate)) } else { None }
    }

    pub(super) fn edge_time(&self, parameter: &Parameter) -> Option<&ArrayRef> {
        if let Value::EdgeTime(time) = self.value(parameter)? { Some(time) } else { None }
    }

    pub(super) fn count(&self, parameter: &Parameter) -> Option<u64> {
        if let Value::Count(count) = self.value(parameter)? { Some(*count) } else { None }
    }

    pub(super) fn number(&self, parameter: &Parameter) -> Option<f64> {
        if let Value::Number(number) = self.value(parameter)? { Some(*number) } else { None }
    }

    pub(super) fn boolean(&self, parameter: &Parameter) -> Option<bool> {
        if let Value::Boolean(flag) = self.value(parameter)? { Some(*flag) } else { None }
    }

    fn value(&self, parameter: &Parameter) -> Option<&Value> {
        self.values.iter().find(|(name, _)| *name == parameter.name).map(|(_, value)| value)
    }
}

/// What it takes to run it elsewhere.
impl Call {
    /// Whether it reads a graph's edges, and not just the catalog.
    pub(crate) fn reads_lists(&self) -> bool {
        self.function.parameters().any(|parameter| parameter.name == FILTER.name)
    }

    pub(crate) fn can_run_in_rounds(&self) -> bool {
        ["bfs", "sssp", "wcc", "pagerank"].contains(&self.function.name) && !self.may_use_index()
    }

    pub(crate) fn view_for_rounds(&self) -> Result<View> {
        if self.function.name == PAGERANK.name { self.unweighted_view() } else { self.view() }
    }

    pub(crate) fn may_use_index(&self) -> bool {
        !matches!(self.function.body, Body::Job { .. }) || self.boolean(&CACHED) == Some(true)
    }

    pub(crate) fn started(&self) -> std::time::SystemTime {
        self.scope.started
    }

    /// The arguments, with a time replaced by the version that it stands for.
    pub(crate) fn settled_arguments(&self) -> impl Iterator<Item = (&'static str, ScalarValue)> {
        let given = self.function.parameters().zip(&self.given);
        given.filter_map(|(parameter, value)| match (&self.graph, value.as_ref()?) {
            (Some(graph), _) if parameter.name == AS_OF.name => Some((VERSION.name, graph.version().0.into())),
            (_, value) => Some((parameter.name, value.clone())),
        })
    }
}

impl std::fmt::Debug for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}({})", self.function.name, self.graph.as_ref().map_or("", |graph| graph.name()))
    }
}
