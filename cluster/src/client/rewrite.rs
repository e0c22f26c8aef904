//! Turns a plan for one machine into one for executors. Each leaf keeps its columns and its number of partitions, so
//! all that the optimiser has decided above it still holds. Even a row of constants becomes a task, since Ballista can
//! lose its own leaf for that under a union.

use std::path::Path;
use std::sync::Arc;

use ballista_scheduler::planner::{DefaultDistributedPlanner, DistributedPlanner};
use datafusion::arrow::datatypes::Schema;
use datafusion::common::JoinType;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::limit::GlobalLimitExec;
use datafusion::physical_plan::placeholder_row::PlaceholderRowExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning, displayable, replace_children_if_necessary};
use wendb_engine::distributed;
use wendb_sql_udf::{Leaf, Split, TaskDescriptor};
use wendb_storage::{Error, ErrorKind};

use crate::errors::sent;
use crate::exec::{Plan, TaskExec, Work, seeds};

/// Rows that the client must write to files before the plan can run.
pub(crate) enum ClientInput {
    /// Those of a leaf that only it can read, such as a file.
    Local(Plan),
    /// The outcome of rounds, with the leaf that they stand for.
    Rounds(Plan, TaskDescriptor, distributed::InRounds),
}

pub(crate) struct Rewrite<'a> {
    directory: &'a Path,
    parts: usize,
    /// The name of each one's files is its place here.
    pub(crate) inputs: Vec<ClientInput>,
    /// All that read a graph.
    pub(crate) descriptors: Vec<TaskDescriptor>,
}

impl<'a> Rewrite<'a> {
    pub(crate) fn new(directory: &'a Path, parts: usize) -> Self {
        Self { directory, parts, inputs: Vec::new(), descriptors: Vec::new() }
    }

    pub(crate) fn apply(&mut self, plan: Plan) -> Result<Plan> {
        let rewritten = plan.transform_up(|plan| {
            if plan.children().is_empty() {
                self.leaf(plan)
            } else {
                in_one_task_if_needed(plan).and_then(|plan| self.inner(plan))
            }
            .map(Transformed::yes)
        });
        rewritten.map(|plan| plan.data)
    }

    fn leaf(&mut self, plan: Plan) -> Result<Plan> {
        // Nothing reads the columns that it claims, and its row does not have them.
        let plan = if plan.is::<PlaceholderRowExec>() {
            Arc::new(PlaceholderRowExec::new(Schema::empty().into()))
        } else {
            plan
        };
        let partitions = plan.output_partitioning().partition_count();
        let task = |work, input| TaskExec::planned(self.directory.into(), work, plan.schema(), input);
        let name = self.inputs.len().to_string();
        let Some(Leaf { descriptor, split }) = Leaf::of(plan.as_ref()).cloned() else {
            let origin = format!("from the client, {}", displayable(plan.as_ref()).one_line().to_string().trim_end());
            let read = task(Work::Read { name, origin }, seeds(partitions)?);
            // The optimiser has counted on the leaf's order, which a task does not declare.
            let sorted =
                |order| Arc::new(SortExec::new(order, Arc::clone(&read)).with_preserve_partitioning(true)) as _;
            let sorted = plan.equivalence_properties().output_ordering().map(sorted);
            self.inputs.push(ClientInput::Local(plan));
            return Ok(sorted.unwrap_or(read));
        };
        self.descriptors.push(descriptor.clone());
        // With the path index, `pagerank` only reads the stored scores.
        if let Some(rows) = descriptor.function().and_then(distributed::find).filter(|_| !descriptor.uses_index) {
            let origin = format!("{descriptor}, in rounds of {} tasks", self.parts);
            let read = task(Work::Read { name, origin }, seeds(1)?);
            self.inputs.push(ClientInput::Rounds(plan, descriptor, rows));
            return Ok(read);
        }
        Ok(match split {
            Split::Partitions | Split::Whole => task(Work::Run(descriptor, partitions), seeds(partitions)?),
            Split::Pairs(pairs) => {
                refuse_recursion(&pairs).map_err(sent)?;
                // A pair that is repeated must meet its twin, to be answered once.
                let (directory, pairs) = (self.directory.into(), self.apply(pairs)?);
                let ends =
                    (0..2).map(|nth| Arc::new(Column::new(pairs.schema().field(nth).name(), nth)) as _).collect();
                let paths =
                    TaskExec::planned(directory, Work::Pairs(descriptor), plan.schema(), self.shared_out(pairs, ends)?);
                gathered(paths, None)
            }
        })
    }

    /// Notes the graphs that an operator's functions read, and spreads one that would search for all its pairs alone.
    fn inner(&mut self, plan: Plan) -> Result<Plan> {
        let mut ends: Option<Vec<Arc<dyn PhysicalExpr>>> = None;
        plan.apply_expressions(&mut |expr| {
            expr.apply(|expr| {
                if let Some(call) = expr.downcast_ref::<ScalarFunctionExpr>()
                    && let Some(descriptor) = TaskDescriptor::of_scalar(call.fun()).map_err(sent)?
                {
                    self.descriptors.push(descriptor);
                    ends.get_or_insert_with(|| {
                        call.args()[1..3].iter().filter(|end| end.is::<Column>()).cloned().collect()
                    });
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })?;
        let input = Arc::clone(plan.children()[0]);
        let is_alone = input.output_partitioning().partition_count() == 1 && input.output_ordering().is_none();
        let Some(ends) = ends
            .filter(|ends| is_alone && !ends.is_empty() && (plan.is::<ProjectionExec>() || plan.is::<FilterExec>()))
        else {
            return Ok(plan);
        };
        let (fetch, spread) = (plan.fetch(), replace_children_if_necessary(plan, vec![self.shared_out(input, ends)?])?);
        Ok(gathered(spread, fetch))
    }

    fn shared_out(&self, rows: Plan, by: Vec<Arc<dyn PhysicalExpr>>) -> Result<Plan> {
        Ok(Arc::new(RepartitionExec::try_new(rows, Partitioning::Hash(by, self.parts))?))
    }
}

/// Some joins give a row of their left side only after all of the right, which the threads of one machine share and
/// tasks do not.
fn in_one_task_if_needed(plan: Plan) -> Result<Plan> {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    let waits = |join: &NestedLoopJoinExec| matches!(join.join_type(), Left | Full | LeftSemi | LeftAnti | LeftMark);
    let is_needed = plan.downcast_ref().is_some_and(waits)
        || plan.downcast_ref::<HashJoinExec>().is_some_and(|join| join.null_aware);
    let ([left, right], true) = (&plan.children()[..], is_needed) else { return Ok(plan) };
    replace_children_if_necessary(Arc::clone(&plan), vec![Arc::clone(left), gathered(Arc::clone(right), None)])
}

/// The rows in one partition. The scheduler would optimise the gathering away, but for a limit above it.
fn gathered(rows: Plan, fetch: Option<usize>) -> Plan {
    Arc::new(GlobalLimitExec::new(Arc::new(CoalescePartitionsExec::new(rows)), 0, fetch))
}

/// Ballista cannot run a loop.
pub(crate) fn refuse_recursion(plan: &Plan) -> wendb_storage::Result<()> {
    if plan.name() == "RecursiveQueryExec" {
        return Err(Error::new(ErrorKind::Unsupported, "a cluster cannot run WITH RECURSIVE; use wendb sql"));
    }
    plan.children().into_iter().try_for_each(refuse_recursion)
}

/// Each task of a stage would deal out all the rows again, so a plan that the scheduler would give such a stage cannot run.
pub(crate) fn refuse_repeated_rows(job: &Plan, options: &ConfigOptions) -> Result<()> {
    let stages = DefaultDistributedPlanner::new().plan_query_stages(&"trial".into(), Arc::clone(job), options);
    // The scheduler reports its own failures.
    for stage in stages.unwrap_or_default() {
        if (stage as Plan).exists(|plan| Ok(plan.is::<RepartitionExec>()))? {
            return Err(sent(Error::new(ErrorKind::Unsupported, "a cluster cannot divide this query; use wendb sql")));
        }
    }
    Ok(())
}
