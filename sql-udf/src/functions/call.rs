//! A call of a function, with its arguments checked and its graph pinned.

use std::sync::Arc;

use datafusion::common::ScalarValue;
use wendb_catalog::GraphState;
use wendb_engine::PathView;
use wendb_engine::declaration::shared::{AS_OF, VERSION};
use wendb_engine::declaration::{Argument, Arguments, Context, ParameterKind, RowSink, Takes};
use wendb_storage::{Cancel, Counters, Emit, Error, KeyType, Result, Version};

use super::arguments::accept;
use super::signature::Signature;
use crate::context::Scope;

/// Emits the rows of an argument that is a query.
pub(crate) type Input = Arc<dyn Fn(&Cancel, Emit<'_>) -> Result<()> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Call {
    pub(super) signature: &'static Signature,
    pub(super) scope: Scope,
    /// Tells the jobs of one statement from those of others.
    statement: usize,
    pub(crate) graph: Option<Arc<GraphState>>,
    given: Vec<Option<ScalarValue>>,
    pub(super) arguments: Arguments,
    /// Once there is a session to run it in.
    pub(crate) input: Option<Input>,
}

impl Call {
    /// `given` has a place for each of the function's parameters.
    pub(crate) fn new(signature: &'static Signature, given: &[Option<ScalarValue>], scope: &Scope) -> Result<Self> {
        let (mut graph, mut arguments) = (None::<Arc<GraphState>>, Arguments::default());
        for (parameter, value) in signature.parameters().zip(given) {
            let Some(value) = value else { continue };
            let keys = graph.as_ref().map_or(KeyType::Text, |graph| graph.schema().key_type);
            let argument = accept(parameter, value, keys).map_err(|error| error.at(signature.usage()))?;
            match (argument, parameter.kind, &graph) {
                (Argument::Text(name), ParameterKind::Graph, _) => graph = Some(Arc::clone(scope.state.graph(&name)?)),
                (Argument::Text(text), kind, Some(graph)) if kind.is_row_expression() => {
                    let place = |error: Error| error.at(format!("{}: {}", signature.usage(), parameter.name));
                    arguments.set(parameter.name, scope.compiled(&text, kind, graph.schema()).map_err(place)?);
                }
                (argument, ..) => arguments.set(parameter.name, argument),
            }
        }
        let graph = match (graph, arguments.get(VERSION.name), arguments.get(AS_OF.name)) {
            (_, Some(_), Some(_)) => {
                return Err(Error::invalid(format!("{}: give version or as_of, not both", signature.usage())));
            }
            (Some(graph), Some(version), _) => Some(graph.at(Version(version))?),
            (Some(graph), _, Some(micros)) => Some(graph.as_of(micros)?),
            (graph, ..) => graph,
        };
        let statement = Arc::as_ptr(&scope.counters).addr();
        Ok(Self { signature, scope: scope.clone(), statement, graph, given: given.into(), arguments, input: None })
    }

    /// The same call, for a run that has counters and a flag of its own.
    pub(crate) fn for_run(&self, counters: Arc<Counters>, cancel: Cancel) -> Self {
        Self { scope: Scope { counters, cancel, ..self.scope.clone() }, ..self.clone() }
    }

    /// Runs `body` as a job, on the threads that the job is given.
    pub(crate) fn as_job(
        &self,
        out: &mut RowSink<'_>,
        body: impl Fn(&Self, &mut RowSink<'_>) -> Result<()>,
    ) -> Result<()> {
        let job = self.scope.jobs.enter(self.graph()?.name(), self.signature.name, self.statement, &self.scope.cancel);
        let mut call = self.clone();
        call.scope.progress = job.progress().clone();
        let emit = &mut |rows| job.output(|| (out.emit)(rows));
        job.run(|workers| {
            call.scope.workers = workers.clone();
            body(&call, &mut RowSink { schema: Arc::clone(&out.schema), emit })
        })
    }

    pub(crate) fn graph(&self) -> Result<&Arc<GraphState>> {
        self.graph.as_ref().ok_or_else(|| Error::internal(format!("{} takes no graph", self.signature.name)))
    }

    /// What an algorithm runs on.
    pub(super) fn context(&self, takes: &[Takes], uses_index: bool) -> Result<Context<'_>> {
        let (graph, Scope { workers, cancel, progress, counters, .. }) = (self.graph()?, &self.scope);
        let mut whole = if uses_index { graph.path_view(workers)? } else { PathView::from(graph.view(workers)?) };
        (whole.view.cancel, whole.view.progress) = (cancel.clone(), progress.clone());
        Context::new(whole, (&self.arguments, takes), Arc::clone(counters), |snapshot, key| graph.vertex(snapshot, key))
    }

    /// The arguments, with a time replaced by the version that it stands for.
    pub(super) fn settled_arguments(&self) -> impl Iterator<Item = (&'static str, ScalarValue)> {
        let given = self.signature.parameters().zip(&self.given);
        given.filter_map(|(parameter, value)| match (&self.graph, value.as_ref()?) {
            (Some(graph), _) if parameter.name == AS_OF.name => Some((VERSION.name, graph.version().0.into())),
            (_, value) => Some((parameter.name, value.clone())),
        })
    }
}

impl std::fmt::Debug for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}({})", self.signature.name, self.graph.as_ref().map_or("", |graph| graph.name()))
    }
}
