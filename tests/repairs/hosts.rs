//! `install_repairs` beside `register`, and beside what a host has put into its context.

use std::sync::Arc;

use wendb::Database;
use wendb::arrow::datatypes::DataType;
use wendb::datafusion::execution::SessionStateBuilder;
use wendb::datafusion::logical_expr::{ColumnarValue, Volatility, create_udf};
use wendb::datafusion::prelude::{SessionConfig, SessionContext};

use super::{ask, plain_context};
use crate::support::{Ask, Dir, mentions};

fn triangle_with_a_tail(dir: &Dir) -> Database {
    let database = dir.open();
    database.ask("CREATE GRAPH g AS SELECT * FROM (VALUES (1, 2), (2, 3), (3, 1), (3, 4)) AS t(src, dst)").unwrap();
    database
}

/// The names of all its rules, in their order.
fn rules(context: &SessionContext) -> Vec<String> {
    let state = context.state();
    let analyzer = state.analyzer().rules.iter().map(|rule| rule.name());
    let optimizer = state.optimizers().iter().map(|rule| rule.name());
    let physical = state.physical_optimizers().iter().map(|rule| rule.name());
    analyzer.chain(optimizer).chain(physical).map(str::to_owned).collect()
}

#[test]
fn repairs_may_be_installed_before_or_after_the_graphs_and_twice() {
    let dir = Dir::new();
    let database = triangle_with_a_tail(&dir);
    database.ask("CREATE GRAPH names AS SELECT * FROM (VALUES ('007', 'x'), ('7', 'y')) AS t(src, dst)").unwrap();
    // For each vertex that 1 reaches: the hops back to 1, and the edges that leave a smaller vertex.
    let sql = "SELECT vertex, path_cost('g', vertex, 1), (SELECT count(*) FROM g.edges WHERE src < b.vertex)
               FROM bfs('g', 1) b ORDER BY vertex";
    let queries = [
        (sql, "1 0.0 0 | 2 2.0 1 | 3 1.0 2 | 4 NULL 4"),
        ("SELECT count(*) FROM bfs('g', 1 + 1, max_hops => 2 - 1, filter => 'src + dst > 0')", "2"),
        ("SELECT id FROM g.vertices v WHERE EXISTS (SELECT 1 FROM bfs('g', 4) WHERE vertex <= v.id)", "4"),
        ("SELECT (SELECT max(path_cost('g', src, v.id)) FROM g.edges) FROM g.vertices v WHERE id = 4", "3.0"),
        ("SELECT dst FROM names.edges WHERE src = 7", "y"),
        ("SELECT dst FROM names.edges JOIN (SELECT 7 AS src) seven USING (src)", "y"),
        ("SELECT count(*) FROM (SELECT src FROM names.edges INTERSECT SELECT 7)", "1"),
    ];
    for order in ["install register", "register install", "install register install", "register install install"] {
        let context = plain_context();
        for step in order.split(' ') {
            match step {
                "install" => wendb::install_repairs(&context),
                _ => wendb::register(&context, &database).unwrap(),
            }
        }
        for (sql, rows) in queries {
            assert_eq!(ask(&context, sql).as_deref(), Ok(rows), "{order}: {sql}");
        }
        mentions(ask(&context, "SELECT 9223372036854775807 + vertex FROM bfs('g', 1)").unwrap_err(), &["overflow"]);
    }
}

#[test]
fn installing_again_adds_no_rule() {
    let context = plain_context();
    let plain = rules(&context);
    wendb::install_repairs(&context);
    let repaired = rules(&context);
    wendb::install_repairs(&context);
    assert_ne!(repaired, plain);
    assert_eq!(rules(&context), repaired);
}

#[test]
fn a_host_keeps_its_tables_functions_and_settings() {
    let config = SessionConfig::new().with_default_catalog_and_schema("shop", "sales").with_information_schema(true);
    let state = SessionStateBuilder::new().with_config(config.with_batch_size(77)).with_default_features();
    let context = SessionContext::new_with_state(state.with_session_id("the host's".to_owned()).build());
    let first = Arc::new(|arguments: &[ColumnarValue]| Ok(arguments[0].clone()));
    context.register_udf(create_udf("same", vec![DataType::Int64], DataType::Int64, Volatility::Immutable, first));
    for sql in [
        "CREATE TABLE orders AS VALUES (1), (2)",
        "CREATE VIEW large AS SELECT * FROM orders WHERE column1 > 1",
        "CREATE SCHEMA archive",
        "CREATE TABLE archive.orders AS VALUES (3)",
        "SET datafusion.sql_parser.default_null_ordering = 'nulls_first'",
    ] {
        ask(&context, sql).unwrap();
    }
    // The repairs need the first. The second has done its work once the context exists.
    let exempt = ["execution.skip_physical_aggregate_schema_check", "catalog.create_default_catalog_and_schema"];
    let settings = || {
        let all = context.copied_config().options().entries().into_iter().map(|entry| (entry.key, entry.value));
        all.filter(|(key, _)| !exempt.iter().any(|name| key.ends_with(name))).collect::<Vec<_>>()
    };
    let (before, runtime, planner) = (settings(), context.runtime_env(), Arc::clone(context.state().query_planner()));

    wendb::install_repairs(&context);

    assert_eq!(settings(), before);
    assert_eq!(ask(&context, "SELECT same(column1) FROM shop.sales.large").unwrap(), "2");
    assert_eq!(ask(&context, "SELECT * FROM archive.orders").unwrap(), "3");
    assert_eq!(ask(&context, "SELECT * FROM (VALUES (1), (NULL)) ORDER BY 1").unwrap(), "NULL | 1");
    assert_eq!(context.state().session_id(), "the host's");
    assert!(Arc::ptr_eq(&runtime, &context.runtime_env()) && Arc::ptr_eq(&planner, context.state().query_planner()));
}

#[test]
fn a_host_keeps_its_functions_that_have_the_names_of_built_in_ones() {
    let (context, first) = (plain_context(), Arc::new(|arguments: &[ColumnarValue]| Ok(arguments[0].clone())));
    for name in ["length", "pow", "today", "char_length"] {
        let first = Arc::clone(&first);
        context.register_udf(create_udf(name, vec![DataType::Int64], DataType::Int64, Volatility::Immutable, first));
    }
    wendb::install_repairs(&context);
    assert_eq!(ask(&context, "SELECT length(77), pow(77), today(77), char_length(77)").unwrap(), "77 77 77 77");
}

#[test]
fn a_host_can_still_plan_a_merge() {
    let context = plain_context();
    wendb::install_repairs(&context);
    for table in ["a", "b"] {
        ask(&context, &format!("CREATE TABLE {table} (i BIGINT)")).unwrap();
    }
    let merge = "MERGE INTO a USING b ON a.i = b.i WHEN MATCHED THEN DELETE";
    mentions(ask(&context, merge).unwrap_err(), &["MERGE INTO not supported for"]);
}
