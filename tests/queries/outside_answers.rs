//! Public graphs, against answers that other programs computed. `docs/contributing.md` says where they come from.

use std::collections::HashMap;
use std::fs::read_to_string;
use std::path::{Path, PathBuf};

use wendb::{Database, IoMode, Session};

use crate::support::{Ask, Dir, Outcome, RUNTIME, cells, checkout, io_modes, skip};

fn shared() -> Option<PathBuf> {
    let path = std::env::var_os("WENDB_SHARED").map_or_else(|| checkout().join("../shared"), PathBuf::from);
    if !path.join("expected").is_dir() {
        skip(&format!("the public graphs are not in {}", path.display()));
        return None;
    }
    Some(path)
}

fn table(path: &Path, separator: char) -> Vec<Vec<String>> {
    let text = read_to_string(path).unwrap();
    text.lines()
        .filter(|line| !line.is_empty())
        .map(|line| line.trim().split(separator).map(str::to_owned).collect())
        .collect()
}

/// Runs `check` in each I/O mode, with a pool that is far smaller than the larger graphs.
fn in_each_mode(dir: &Dir, check: impl Fn(&Session, IoMode)) {
    for mode in io_modes() {
        check(&dir.open_with(Database::options().io(mode).buffer_pool(256 << 10)).session(), mode);
    }
}

fn by_vertex(session: &Session, call: &str) -> HashMap<String, String> {
    session.cells(&format!("SELECT * FROM {call}")).into_iter().map(|row| (row[0].clone(), row[1].clone())).collect()
}

fn number(text: &str) -> f64 {
    text.parse().unwrap()
}

#[test]
fn new_york_paths_match_scipy() {
    let (Some(shared), dir) = (shared(), Dir::new()) else { return };
    dir.open().import("roads").file(shared.join("data/dimacs/USA-road-d.NY.gr.gz")).run().unwrap();
    let pairs = &table(&shared.join("expected/ny-paths.csv"), ',')[1..];
    assert_eq!(pairs.len(), 100);
    for mode in io_modes() {
        let session = dir.open_with(Database::options().io(mode).buffer_pool(2 << 20)).session();
        for pair in pairs {
            let sql =
                "SELECT max(cost), path_cost('roads', $1, $2, weighted => false) FROM shortest_path('roads', $1, $2)";
            let keys = [0, 1].map(|end| pair[end].parse::<i64>().unwrap().into());
            let rows = RUNTIME.block_on(session.sql_with(sql, &keys)).unwrap();
            assert_eq!(cells(&rows), [[format!("{}.0", pair[2]), format!("{}.0", pair[3])]], "{pair:?} with {mode}");
            assert_eq!(rows.stats().io, Some(mode));
        }
    }
}

#[test]
fn the_sample_of_pgrouting_gives_its_answers() {
    let (Some(shared), dir) = (shared(), Dir::new()) else { return };
    let edges = table(&shared.join("data/pgrouting/edges.csv"), ',');
    let vertices: String = (1..=17).map(|id| format!("{id}\n")).collect();
    for (directed, reverse) in [(true, true), (true, false), (false, true), (false, false)] {
        // There, a cost of -1 means that there is no arc.
        let arcs = edges[1..].iter().flat_map(|edge| {
            [Some([1, 2, 3]), reverse.then_some([2, 1, 4])].map(|arc| Some(arc?.map(|at| &*edge[at])))
        });
        let lines: String = arcs.flatten().filter(|arc| arc[2] != "-1").map(|arc| arc.join(" ") + "\n").collect();
        let import = dir
            .open()
            .import(&format!("{directed}_{reverse}"))
            .file(dir.file("arcs", lines))
            .vertices(dir.file("ids", &vertices));
        if directed { import } else { import.layout(wendb::Layout::new().undirected()) }.run().unwrap();
    }
    let answers = &table(&shared.join("data/pgrouting/dijkstra_expected_costs.csv"), ',')[1..];
    assert_eq!(answers.len(), 100);
    in_each_mode(&dir, |session, mode| {
        for answer in answers {
            let call = format!("('{}_{}', {}, {})", answer[1], answer[2], answer[3], answer[4]);
            let cost = match answer[6].as_str() {
                "path" => format!("{:?}", number(&answer[5])),
                "same_vertex" => "0.0".to_owned(),
                _ => "NULL".to_owned(),
            };
            let found = session.text(&format!("SELECT max(cost), path_cost{call} FROM shortest_path{call}"));
            assert_eq!(found, format!("{cost} {cost}"), "{answer:?} with {mode}");
        }
    });
}

#[test]
fn wiki_vote_matches_networkx() {
    let (Some(shared), dir) = (shared(), Dir::new()) else { return };
    dir.open().import("votes").file(shared.join("data/snap-social/wiki-Vote.txt")).run().unwrap();
    let expected = &table(&shared.join("expected/wiki-vote.csv"), ',')[1..];
    let column = |at: usize| {
        expected.iter().filter(|row| !row[at].is_empty()).map(|row| (row[0].clone(), row[at].clone())).collect()
    };
    in_each_mode(&dir, |session, mode| {
        assert_eq!(by_vertex(session, "bfs('votes', 30)"), column(1), "{mode}");
        assert_eq!(by_vertex(session, "wcc('votes')"), column(2), "{mode}");
        for (call, at) in [("scc", 3), ("core_numbers", 6), ("triangles", 7)] {
            assert_eq!(by_vertex(session, &format!("{call}('votes')")), column(at), "{call} with {mode}");
        }
        let scores = by_vertex(session, "personalized_pagerank('votes', 30)");
        let error: f64 = expected
            .iter()
            .map(|row| (number(&row[5]) - scores.get(&row[0]).map_or(0.0, |score| number(score))).abs())
            .sum();
        assert!(error < 1e-6, "{error} with {mode}");
        let scores = by_vertex(session, "pagerank('votes')");
        let error: f64 = expected.iter().map(|row| (number(&row[4]) - number(&scores[&row[0]])).abs()).sum();
        assert!(scores.len() == 7115 && error < 1e-6, "{error} with {mode}");
    });
    // It reads the graph thousands of times, so here the pool holds it.
    for mode in [IoMode::Mmap, IoMode::Pread] {
        let scores = by_vertex(&dir.open_with(Database::options().io(mode)).session(), "betweenness('votes')");
        assert!(
            expected.iter().all(|row| (number(&row[8]) - number(&scores[&row[0]])).abs() <= 1e-9 * number(&row[8])),
            "{mode}"
        );
    }
}

/// Imports a graph of Graphalytics: an edge and a vertex file, or else an adjacency list.
fn import_graphalytics(dir: &Dir, name: &str, input: &Path, directed: bool) {
    let (mut edges, mut vertices) = (input.with_extension("e"), input.with_extension("v"));
    if !edges.exists() {
        let lists = table(input, ' ');
        let arcs = lists.iter().flat_map(|list| list[1..].iter().map(|to| (&list[0], to)));
        let once = arcs.filter(|(from, to)| directed || number(from) <= number(to));
        edges = dir.file("edges", once.map(|(from, to)| format!("{from} {to}\n")).collect::<String>());
        vertices = dir.file("vertices", lists.iter().map(|list| format!("{}\n", list[0])).collect::<String>());
    }
    let import = dir.open().import(name).file(edges).vertices(vertices);
    if directed { import } else { import.layout(wendb::Layout::new().undirected()) }.run().unwrap();
}

#[test]
fn graphalytics_reference_outputs_match() {
    let (Some(shared), dir) = (shared(), Dir::new()) else { return };
    let (root, mut checks) = (shared.join("data/graphalytics"), Vec::new());
    for (algorithm, function) in [
        ("bfs", "bfs"),
        ("sssp", "sssp"),
        ("wcc", "wcc"),
        ("pr", "pagerank"),
        ("cdlp", "label_propagation"),
        ("lcc", "clustering"),
    ] {
        let example = |kind: &str| {
            (format!("example/example-{kind}"), format!("example/example-{kind}-{}", algorithm.to_uppercase()))
        };
        let validation = |kind: &str| (format!("{algorithm}/{kind}-input"), format!("{algorithm}/{kind}-output"));
        for ((input, output), directed, source, rounds) in [
            (validation("dir"), true, 1, 14),
            (validation("undir"), false, 1, 26),
            (example("directed"), true, 1, 2),
            (example("undirected"), false, 2, 2),
        ] {
            import_graphalytics(&dir, &output, &root.join(input), directed);
            let rest = match algorithm {
                "wcc" | "lcc" => String::new(),
                "cdlp" => format!(", iterations => {}", rounds.min(5)),
                "pr" => format!(", iterations => {rounds}"),
                _ => format!(", {source}"),
            };
            checks.push((format!("{function}('{output}'{rest})"), table(&root.join(output), ' ')));
        }
    }
    in_each_mode(&dir, |session, mode| {
        for (call, expected) in &checks {
            let found = by_vertex(session, call);
            let reached: Vec<_> =
                expected.iter().filter(|row| !matches!(&*row[1], "9223372036854775807" | "Infinity")).collect();
            assert_eq!(found.len(), reached.len(), "{call} with {mode}");
            for row in &reached {
                let same_label = reached.iter().filter(|other| other[1] == row[1]).map(|other| number(&other[0]));
                let wanted =
                    if call.starts_with("wcc") { same_label.fold(f64::MAX, f64::min) } else { number(&row[1]) };
                assert!(
                    (number(&found[&row[0]]) - wanted).abs() <= 1e-4 * wanted,
                    "{call}, vertex {} with {mode}",
                    row[0]
                );
            }
        }
    });
}

#[test]
fn the_flagged_accounts_near_each_of_amlsim_are_those_that_a_join_finds() {
    let (Some(shared), dir) = (shared(), Dir::new()) else { return };
    let (data, layout) = (shared.join("data/amlsim"), wendb::Layout::new().src("sourceNodeId").dst("targetNodeId"));
    dir.open()
        .import("pay")
        .file(data.join("transactions.csv"))
        .vertices(data.join("nodes.csv"))
        .layout(layout)
        .run()
        .unwrap();
    let joined = dir.open().cells(
        "WITH first AS (SELECT src AS flagged, dst FROM pay.edges JOIN pay.vertices ON id = src WHERE isfraud = 1),
         near AS (SELECT * FROM first UNION SELECT flagged, e.dst FROM first JOIN pay.edges e ON e.src = first.dst)
         SELECT dst, count(*) FROM near WHERE dst <> flagged GROUP BY 1 ORDER BY 1",
    );
    let sql =
        "SELECT * FROM khop_count('pay', 2, direction => 'in', among => 'isfraud = 1') WHERE count > 0 ORDER BY 1";
    in_each_mode(&dir, |session, mode| assert!(joined.len() > 1000 && session.cells(sql) == joined, "{mode}"));
}

#[test]
fn each_public_file_imports_with_its_published_counts() {
    let (Some(shared), dir) = (shared(), Dir::new()) else { return };
    for (arguments, counts) in [
        ("snap-social/email-Enron.txt.gz", "true,36692,367662"),
        ("network-corpus/gowalla.txt.gz --undirected", "false,196591,950327"),
        ("bitcoin/soc-sign-bitcoinotc.csv.gz", "true,5881,35592"),
        ("snap-temporal/CollegeMsg.txt.gz", "true,1899,59835"),
        ("amlsim/transactions.csv", "true,19980,120558"),
        ("amlsim/transactions.csv --vertices amlsim/nodes.csv", "true,20000,120558"),
        ("swiss-rail/edgelist_SoSto.csv", "true,1626,4211"),
        (
            "openflights/routes.dat --columns airline,airline_id,src,src_id,dst,dst_id,shared,stops,planes",
            "true,3425,67663",
        ),
        ("matrix-market/karate.mtx", "false,34,78"),
        ("matrix-market/west0067.mtx", "true,67,294"),
        ("konect/out.sociopatterns-infectious", "false,410,17298"),
        ("metis/lesmis.graph", "false,77,254"),
        ("metis/4elt.graph", "false,15606,45878"),
        ("pgrouting/edges.csv", "true,17,18"),
        ("ethereum/ethereum_tx.csv --skip-bad-rows", "true,200,197"),
    ] {
        let mut command = dir.command(["import", dir.db().to_str().unwrap(), "g", "--replace"]);
        command.args(arguments.split(' ')).args(arguments.ends_with("rows").then(|| dir.path("bad.csv")));
        Outcome::of(command.current_dir(shared.join("data"))).success();
        assert_eq!(
            dir.csv("SELECT directed, vertices, edges FROM graphs()"),
            format!("directed,vertices,edges\n{counts}\n"),
            "{arguments}"
        );
    }
    assert_eq!(dir.csv("SELECT count(*) AS n FROM 'bad.csv'"), "n\n2\n");
}

#[test]
fn earliest_arrivals_among_college_messages_match() {
    let (Some(shared), dir) = (shared(), Dir::new()) else { return };
    let file = shared.join("data/snap-temporal/CollegeMsg.txt.gz");
    dir.run(&["import", "db", "g", file.to_str().unwrap(), "--columns", "src,dst,ts"]).success();
    let expected = &table(&shared.join("expected/collegemsg-reach.csv"), ',')[1..];
    assert!(expected.len() > 1000);
    in_each_mode(&dir, |session, mode| {
        for rows in expected.chunk_by(|a, b| a[0] == b[0]) {
            let source = &rows[0][0];
            let arrivals: HashMap<_, _> = rows.iter().map(|row| (row[1].clone(), row[2].clone())).collect();
            assert!(by_vertex(session, &format!("temporal_reach('g', {source})")) == arrivals, "{source} with {mode}");
            for row in rows.iter().step_by(300) {
                let sql = format!("SELECT max(time) FROM temporal_path('g', {source}, {})", row[1]);
                assert_eq!(session.text(&sql), row[2], "{sql} with {mode}");
            }
        }
    });
}

#[test]
fn the_streams_of_finbench_are_ingested_as_they_are() {
    let (Some(shared), dir) = (shared(), Dir::new()) else { return };
    let transfer = "amount DOUBLE, ordernum TEXT, comment TEXT, paytype TEXT, goodstype TEXT";
    let (amount, relation, ratio) = ("amount DOUBLE", "relation TEXT", "ratio DOUBLE");
    let (loan, account) = ("loanamount DOUBLE, org TEXT", "accounttype TEXT, lastlogintime TIMESTAMP");
    let streams = [
        ("AccountRepayLoanWrite14", "repay", "account loanId", amount),
        ("AccountTransferAccountReadWrite1", "transfer", "fromId toId", transfer),
        ("AccountTransferAccountReadWrite2", "transfer", "fromId toId", transfer),
        ("AccountTransferAccountWrite12", "transfer", "fromId toId", transfer),
        ("AccountWithdrawAccountWrite13", "withdraw", "fromId toId", amount),
        ("CompanyApplyLoanWrite7", "company_apply", "companyId loanId", loan),
        ("CompanyGuaranteeCompanyWrite11", "company_guarantee", "fromId toId", relation),
        ("CompanyInvestCompanyWrite9", "company_invest", "investorId companyId", ratio),
        ("CompanyOwnAccountWrite5", "company_own", "companyId accountId", account),
        ("LoanDepositAccountWrite15", "deposit", "loanId accountId", amount),
        ("MediumSigninAccountWrite16", "signin", "mediumId accountId", "location TEXT"),
        ("PersonApplyLoanWrite6", "person_apply", "personId loanId", loan),
        ("PersonGuaranteePersonReadWrite3", "person_guarantee", "fromId toId", relation),
        ("PersonGuaranteePersonWrite10", "person_guarantee", "fromId toId", relation),
        ("PersonInvestCompanyWrite8", "person_invest", "investorId companyId", ratio),
        ("PersonOwnAccountWrite4", "person_own", "personId accountId", account),
    ];
    let mut expected = HashMap::<&str, (String, Vec<Vec<String>>)>::new();
    for (stream, graph, ends, columns) in streams {
        let (path, (src, dst)) =
            (shared.join(format!("data/finbench/incremental/Add{stream}.csv")), ends.split_once(' ').unwrap());
        let (rows, columns) = (table(&path, '|'), format!("src BIGINT, dst BIGINT, createtime TIMESTAMP, {columns}"));
        dir.open().ask(&format!("CREATE GRAPH IF NOT EXISTS {graph} ({columns}) WITH (time = 'createtime')")).unwrap();
        let place = |name: &str| rows[0].iter().position(|other| other.eq_ignore_ascii_case(name)).unwrap();
        let (mut places, mut select) = (vec![place(src), place(dst)], "src, dst".to_owned());
        for (name, kind) in columns.split(", ").skip(2).filter_map(|column| column.split_once(' ')) {
            places.push(place(name));
            select +=
                &if kind == "TIMESTAMP" { format!(", CAST({name} AS BIGINT) / 1000000") } else { format!(", {name}") };
        }
        let ignored: Vec<&str> =
            (0..rows[0].len()).filter(|nth| !places.contains(nth)).map(|nth| &*rows[0][nth]).collect();
        let flags = ["--src", src, "--dst", dst, "--epoch", "ms", "--ignore", &ignored.join(","), "--stream", stream];
        Outcome::of(dir.command(["ingest", "db", graph]).arg(&path).args(flags)).success();
        let cells = rows[1..].iter().map(|row| places.iter().map(|place| row[*place].clone()).collect());
        expected.entry(graph).or_insert((select, Vec::new())).1.extend(cells);
    }
    assert_eq!(expected.values().map(|(_, rows)| rows.len()).sum::<usize>(), 24_162);
    for (graph, (select, rows)) in expected {
        let found = dir.open().cells(&format!("SELECT {select} FROM {graph}.edges ORDER BY edge_id"));
        assert_eq!(found.len(), rows.len(), "{graph}");
        for (found, written) in found.concat().iter().zip(&rows.concat()) {
            assert!(
                found == written || (found.contains(['.', 'e']) && number(found) == number(written)),
                "{graph}: {found} for {written}"
            );
        }
    }
}
