//! `wendb draw` pictures the right edges, legibly, and users' text stays text.

use std::fs::read_to_string;

use crate::support::{Dir, checkout, mentions};

fn with_payments() -> Dir {
    let (dir, sample) = (Dir::new(), checkout().join("examples/payments.csv"));
    dir.run(&["import", "db", "pay", sample.to_str().unwrap(), "--weight", "fee"]).success();
    dir
}

/// The details of each edge. It also checks that no two vertices overlap.
fn edges(dir: &Dir, query: &str) -> Vec<String> {
    dir.run(&["draw", "db", "-c", query, "-o", "out.svg"]).success();
    let text = read_to_string(dir.path("out.svg")).unwrap();
    let document = roxmltree::Document::parse(&text).unwrap();
    let rects = document.descendants().filter(|node| node.has_tag_name("rect") && node.has_attribute("rx"));
    let boxes: Vec<[f64; 4]> = rects
        .map(|rect| ["x", "y", "width", "height"].map(|name| rect.attribute(name).unwrap().parse().unwrap()))
        .collect();
    for (one, other) in
        boxes.iter().enumerate().flat_map(|(nth, one)| boxes[..nth].iter().map(move |other| (one, other)))
    {
        assert!(
            [0, 1]
                .iter()
                .any(|&axis| one[axis] + one[axis + 2] < other[axis] || other[axis] + other[axis + 2] < one[axis])
        );
    }
    let edges = document.descendants().filter(|node| node.attribute("class") == Some("edge"));
    edges.map(|edge| edge.first_child().unwrap().text().unwrap().to_owned()).collect()
}

fn ends(dir: &Dir, query: &str) -> String {
    edges(dir, query)
        .iter()
        .map(|details| details.lines().next().unwrap().replace(' ', ""))
        .collect::<Vec<_>>()
        .join(" ")
}

#[test]
fn each_kind_of_result_is_drawn_with_its_edges_as_they_lead() {
    let dir = with_payments();
    assert_eq!(ends(&dir, "SELECT * FROM shortest_path('pay', 'ann', 'flo')"), "ann→bo bo→di di→flo");
    assert_eq!(ends(&dir, "SELECT * FROM shortest_path('pay', 'di', 'ann', direction => 'in')"), "bo→di ann→bo");
    assert_eq!(
        ends(&dir, "SELECT * FROM shortest_paths('pay', (SELECT 'ann', unnest(['di', 'ed'])))"),
        "ann→bo bo→di ann→cy cy→ed"
    );
    assert_eq!(ends(&dir, "SELECT * FROM neighbors('pay', 'di', direction => 'in')"), "bo→di cy→di bo→di");
    assert_eq!(ends(&dir, "SELECT * FROM bfs('pay', 'cy', max_hops => 1)"), "cy→di cy→ed");
    assert_eq!(edges(&dir, "SELECT * FROM pay.edges").len(), 14);
    mentions(&edges(&dir, "SELECT * FROM shortest_path('pay', 'ann', 'bo')")[0], &["memo: rent share", "cost: 0.4"]);
    let star = "SELECT 'hub' AS src, 'a long name, number ' || value AS dst FROM generate_series(1, 150)";
    assert_eq!(edges(&dir, star).len(), 150);
}

#[test]
fn what_cannot_be_drawn_rightly_is_refused() {
    let dir = with_payments();
    let draw = |query: &str| dir.run(&["draw", "db", "-c", query, "-o", "out.html"]);
    draw("SELECT 1 AS n").failure(&["src and dst", "these have n"]);
    draw("SELECT * FROM shortest_path('pay', 'ann', 'jo')").failure(&["no rows"]);
    draw("SELECT * FROM bfs('pay', 'ann', version => 1)").failure(&["--version"]);
    draw("SELECT value AS src, 0 AS dst FROM generate_series(1, 100000000)").failure(&["at most", "LIMIT"]);
    assert!(!dir.path("out.html").exists());
}

#[test]
fn markup_in_keys_values_and_the_query_stays_text() {
    let dir = with_payments();
    let query = "SELECT '</svg><script>' AS src, '\"&{image}' || chr(27) AS dst, '<img src=x>' AS \"<b>\"";
    assert_eq!(edges(&dir, query), ["</svg><script> → \"&{image}␛\n<b>: <img src=x>"]);
    dir.run(&["draw", "db", "-c", query, "-o", "out.html"]).success();
    let page = read_to_string(dir.path("out.html")).unwrap();
    assert_eq!(["<script", "</svg", "<img", "<b>", "://"].map(|part| page.matches(part).count()), [1, 1, 0, 0, 1]);
}
