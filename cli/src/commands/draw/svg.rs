//! A picture as SVG. Each edge and vertex has its details as a `<title>`.

use std::collections::HashMap;

use wendb_formats::write::Escaped;

use super::geometry::Point;
use super::picture::{Details, DrawnEdge, DrawnVertex, Picture, label, label_width};

const MARGIN: f64 = 24.0;
/// Between the middles of parallel edges.
const SPACING: f64 = 22.0;

const STYLE: &str = "\
text { font: 13px 'DejaVu Sans Mono', Menlo, Consolas, monospace; text-anchor: middle; dominant-baseline: central; fill: #1c2733 }
.edge text { font-size: 12px; fill: #44505e; stroke: #fff; stroke-width: 9; stroke-linejoin: round; paint-order: stroke }
.edge path { fill: none; stroke: transparent; stroke-width: 10 }
.edge .line { stroke: #7d8b9b; stroke-width: 1.4 }
.vertex rect { fill: #eaf2fc; stroke: #3b72b9; stroke-width: 1.2 }
.marked rect { fill: #ffe9b8; stroke: #a96f00; stroke-width: 2 }";
const ARROW: &str = "<marker id=\"arrow\" viewBox=\"0 0 10 8\" refX=\"9\" refY=\"4\" markerWidth=\"10\" markerHeight=\"8\" \
    markerUnits=\"userSpaceOnUse\" orient=\"auto\"><path d=\"M0 0 10 4 0 8z\" fill=\"#5b6977\"/></marker>";

pub(super) fn document(picture: &Picture, centres: &[Point]) -> String {
    let boxes: Vec<[Point; 2]> =
        picture.vertices.iter().zip(centres).map(|(vertex, centre)| [*centre, vertex.reach()]).collect();
    let mut corners: Vec<Point> =
        boxes.iter().flat_map(|[centre, reach]| [*centre - *reach, *centre + *reach]).collect();
    let pair = |edge: &DrawnEdge| (edge.ends[0].min(edge.ends[1]), edge.ends[0].max(edge.ends[1]));
    let mut bundles = HashMap::<_, [usize; 2]>::new();
    picture.edges.iter().for_each(|edge| bundles.entry(pair(edge)).or_default()[1] += 1);

    let mut body = String::new();
    for edge in &picture.edges {
        let ([nth, count], [src, dst]) = (bundles.entry(pair(edge)).or_default(), edge.ends);
        let half_label = Point::new(label_width(&edge.label) / 2.0, 8.0);
        let lane = (*nth as f64 - (*count - 1) as f64 / 2.0) * if src < dst { 1.0 } else { -1.0 };
        let (path, middle) =
            if src == dst { ring(boxes[src], *nth) } else { curve([boxes[src], boxes[dst]], lane, *count) };
        *nth += 1;
        corners.extend([middle - half_label, middle + half_label]);
        let (sign, arrow) = if picture.is_undirected { ("—", "") } else { ("→", " marker-end=\"url(#arrow)\"") };
        let title =
            title(&format!("{} {sign} {}", picture.vertices[src].key, picture.vertices[dst].key), &edge.details);
        body += &format!(
            "<g class=\"edge\">{title}<path d=\"{path}\"/><path class=\"line\" d=\"{path}\"{arrow}/>{}</g>\n",
            text(&edge.label, middle)
        );
    }
    body.extend(picture.vertices.iter().zip(&boxes).map(|(vertex, place)| vertex_box(vertex, *place)));

    let [low, high] = Point::bounds(corners);
    let (low, size) = (low - Point::new(MARGIN, MARGIN), high - low + Point::new(MARGIN, MARGIN) * 2.0);
    let [x, y, width, height] = [low.x, low.y, size.x, size.y].map(f64::round);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"{x} {y} {width} {height}\" width=\"{width}\" height=\"{height}\">\n\
         <style>\n{STYLE}\n</style>\n{ARROW}\n<rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" fill=\"#fff\"/>\n{body}</svg>\n"
    )
}

fn vertex_box(vertex: &DrawnVertex, [centre, reach]: [Point; 2]) -> String {
    let (class, corner, size) =
        (if vertex.is_marked { "vertex marked" } else { "vertex" }, centre - reach, reach * 2.0);
    let shape = format!(
        "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{:.1}\" height=\"{:.1}\" rx=\"8\"/>",
        corner.x, corner.y, size.x, size.y
    );
    format!("<g class=\"{class}\">{}{shape}{}</g>\n", title(&vertex.key, &vertex.details), text(&vertex.key, centre))
}

fn title(heading: &str, details: &Details) -> String {
    let lines = details.iter().map(|(name, value)| format!("\n{}: {}", Escaped(name), Escaped(value)));
    format!("<title>{}{}</title>", Escaped(heading), lines.collect::<String>())
}

fn text(content: &str, Point { x, y }: Point) -> String {
    if content.is_empty() {
        String::new()
    } else {
        format!("<text x=\"{x:.1}\" y=\"{y:.1}\">{}</text>", Escaped(&label(content)))
    }
}

/// The path of an edge in one `lane` of `count` between two boxes, and the place for its label.
fn curve([from, to]: [[Point; 2]; 2], lane: f64, count: usize) -> (String, Point) {
    let along = to[0] - from[0];
    let across = Point::new(-along.y, along.x) * (1.0 / along.length().max(1.0));
    // Labels are wider than they are high. A large bundle is no wider than a few lanes.
    let spacing = SPACING * (1.0 + across.x.abs()) * (5.0 / count as f64).min(1.0);
    let control = from[0] + along * 0.5 + across * (2.0 * lane * spacing);
    let [start, end] = [from, to].map(|[centre, reach]| {
        let towards = control - centre;
        centre + towards * ((reach.x + 1.0) / towards.x.abs()).min((reach.y + 1.0) / towards.y.abs()).min(1.0)
    });
    (format!("M{start} Q{control} {end}"), (start + end) * 0.25 + control * 0.5)
}

/// The same for the `nth` edge from a vertex to itself.
fn ring([centre, reach]: [Point; 2], nth: usize) -> (String, Point) {
    let (top, rise) = (centre - Point::new(0.0, reach.y), 36.0 + 22.0 * nth.min(8) as f64);
    let [start, up, down, end] =
        [(-6.0, 0.0), (-rise, -rise), (rise, -rise), (6.0, 0.0)].map(|(x, y)| top + Point::new(x, y));
    (format!("M{start} C{up} {down} {end}"), top - Point::new(0.0, 0.75 * rise))
}
