//! Runs the scripts in `tests/slt`, resident and paged.
//!
//! Beside SQL, a statement may be `IMPORT name [UNDIRECTED]`, with the lines of a file after it.

use async_trait::async_trait;
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};
use wendb::{Database, IoMode, Session};

use crate::support::{Dir, RUNTIME, cells, checkout};

struct Connection {
    session: Session,
    database: Database,
}

#[async_trait]
impl AsyncDB for Connection {
    type Error = wendb::Error;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> wendb::Result<DBOutput<DefaultColumnType>> {
        if let Some((command, lines)) = sql.strip_prefix("IMPORT ").and_then(|rest| rest.split_once('\n')) {
            let (name, dir) = (command.trim_end_matches(" UNDIRECTED"), Dir::new());
            let import = self.database.import(name).file(dir.file("edges", lines));
            return if name == command { import } else { import.layout(wendb::Layout::new().undirected()) }
                .run()
                .map(|_| DBOutput::StatementComplete(0));
        }
        let rows = self.session.sql(sql).await?;
        Ok(DBOutput::Rows { types: vec![DefaultColumnType::Any; rows.schema().fields().len()], rows: cells(&rows) })
    }

    async fn shutdown(&mut self) {}
}

fn run(script: &str) {
    for options in [Database::options().io(IoMode::Mmap).threads(1), Database::options().io(IoMode::Pread).threads(3)] {
        let dir = Dir::new();
        let database = dir.open_with(options);
        let mut runner = Runner::new(|| {
            std::future::ready(Ok(Connection { session: database.session(), database: database.clone() }))
        });
        let outcome = RUNTIME.block_on(runner.run_file_async(checkout().join(format!("tests/slt/{script}.slt"))));
        outcome.unwrap_or_else(|error| panic!("{}", error.display(false)));
    }
}

macro_rules! scripts {
    ($($script:ident)*) => {
        $(#[test]
        fn $script() {
            run(stringify!($script));
        })*

        #[test]
        fn every_script_is_run() {
            let found = std::fs::read_dir(checkout().join("tests/slt")).unwrap().count();
            assert_eq!(found, [$(stringify!($script)),*].len());
        }
    };
}

scripts!(analytics arguments clauses conditions filters keys literals money overflow paths prepared searches structure subqueries tables tracing transactions versions writes);
