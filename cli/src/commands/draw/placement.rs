//! Where the vertices go. A chain winds like lines of text. Anything else is placed so that distances in the picture
//! match those in the graph, by the stochastic descent of Zheng, Pawar and Goodman, and then loosened until no two
//! labels touch.

use std::collections::{BTreeSet, VecDeque};

use super::geometry::Point;
use super::picture::{Picture, label_width};

/// The width at which a chain turns, and small parts go on to the next row.
const PAGE_WIDTH: f64 = 1000.0;
const ROW_HEIGHT: f64 = 90.0;
/// The least room between two boxes.
const GAP: f64 = 14.0;
const ROUNDS: i32 = 30;

/// The centre of each vertex.
pub(super) fn centres(picture: &Picture) -> Vec<Point> {
    let mut neighbors = vec![BTreeSet::new(); picture.vertices.len()];
    for [src, dst] in picture.edges.iter().map(|edge| edge.ends).filter(|[src, dst]| src != dst) {
        neighbors[src].insert(dst);
        neighbors[dst].insert(src);
    }
    let reaches: Vec<Point> = picture.vertices.iter().map(|vertex| vertex.reach()).collect();
    let edge_length = 56.0 + picture.edges.iter().map(|edge| label_width(&edge.label)).fold(0.0, f64::max);

    let (mut centres, mut is_placed) = (vec![Point::default(); reaches.len()], vec![false; reaches.len()]);
    let (mut corner, mut bottom, mut page_width) =
        (Point::default(), 0.0_f64, PAGE_WIDTH.max(110.0 * (reaches.len() as f64).sqrt()));
    for first in 0..reaches.len() {
        if is_placed[first] {
            continue;
        }
        let mut part: Vec<usize> = search(&neighbors, first).into_iter().map(|(vertex, _)| vertex).collect();
        let end = part
            .iter()
            .find(|vertex| neighbors[**vertex].len() < 2)
            .filter(|_| part.iter().all(|vertex| neighbors[*vertex].len() <= 2));
        let is_chain = end.is_some();
        part = end.map_or(part.clone(), |end| search(&neighbors, *end).into_iter().map(|(vertex, _)| vertex).collect());
        let sizes: Vec<Point> = part.iter().map(|vertex| reaches[*vertex]).collect();
        let points = if is_chain {
            winding(&sizes, edge_length)
        } else {
            loosened(by_stress(&neighbors, &part), &sizes, edge_length)
        };

        let [low, high] =
            Point::bounds(points.iter().zip(&sizes).flat_map(|(point, size)| [*point - *size, *point + *size]));
        page_width = page_width.max(high.x - low.x);
        if corner.x + high.x - low.x > page_width {
            corner = Point::new(0.0, bottom + ROW_HEIGHT / 1.5);
        }
        for (vertex, point) in part.into_iter().zip(points) {
            (centres[vertex], is_placed[vertex]) = (corner + point - low, true);
        }
        bottom = bottom.max(corner.y + high.y - low.y);
        corner.x += high.x - low.x + 3.0 * GAP;
    }
    centres
}

/// The vertices that can be reached, nearest first, with their hops.
fn search(neighbors: &[BTreeSet<usize>], start: usize) -> Vec<(usize, f64)> {
    let (mut found, mut queue, mut is_seen) =
        (Vec::new(), VecDeque::from([(start, 0.0)]), vec![false; neighbors.len()]);
    is_seen[start] = true;
    while let Some((vertex, hops)) = queue.pop_front() {
        found.push((vertex, hops));
        queue.extend(
            neighbors[vertex]
                .iter()
                .filter(|next| !std::mem::replace(&mut is_seen[**next], true))
                .map(|next| (*next, hops + 1.0)),
        );
    }
    found
}

fn winding(sizes: &[Point], edge_length: f64) -> Vec<Point> {
    let pitch = 2.0 * sizes.iter().map(|size| size.x).fold(0.0, f64::max) + edge_length;
    let columns = (PAGE_WIDTH / pitch).max((sizes.len() as f64 * ROW_HEIGHT / pitch).sqrt()).max(2.0) as usize;
    let place = |nth: usize| {
        let (row, column) = (nth / columns, nth % columns);
        Point::new(pitch * if row % 2 == 0 { column } else { columns - 1 - column } as f64, ROW_HEIGHT * row as f64)
    };
    (0..sizes.len()).map(place).collect()
}

/// Places a connected part, with edges about 1 long.
fn by_stress(neighbors: &[BTreeSet<usize>], part: &[usize]) -> Vec<Point> {
    let mut places = vec![0; neighbors.len()];
    part.iter().enumerate().for_each(|(place, vertex)| places[*vertex] = place);
    let pairs_from = |(one, vertex): (usize, &usize)| {
        let found: Vec<_> =
            search(neighbors, *vertex).into_iter().map(|(other, hops)| (one, places[other], hops)).collect();
        found.into_iter().filter(|(one, other, _)| one < other)
    };
    let mut pairs: Vec<(usize, usize, f64)> = part.iter().enumerate().flat_map(pairs_from).collect();
    let first_step = pairs.iter().map(|(.., hops)| hops * hops).fold(1.0, f64::max);
    let attempt = |seed: u64| {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut points: Vec<Point> = part.iter().map(|_| Point::new(random.f64(), random.f64())).collect();
        for round in 0..ROUNDS {
            let step = first_step * (0.05 / first_step).powf(f64::from(round) / f64::from(ROUNDS - 1));
            random.shuffle(&mut pairs);
            for &(one, other, hops) in &pairs {
                let apart = points[one] - points[other];
                let shift = apart * ((step / (hops * hops)).min(1.0) * (1.0 - hops / apart.length().max(1e-9)) / 2.0);
                (points[one], points[other]) = (points[one] - shift, points[other] + shift);
            }
        }
        let stress: f64 = pairs
            .iter()
            .map(|(one, other, hops)| ((points[*one] - points[*other]).length() / hops - 1.0).powi(2))
            .sum();
        (points, stress)
    };
    // A small part may end up twisted, and trying again costs little there.
    let attempts = (0..if part.len() < 100 { 5 } else { 1 }).map(attempt);
    attempts.min_by(|(_, one), (_, other)| one.total_cmp(other)).map(|(points, _)| points).unwrap_or_default()
}

/// The points in pixels, with room for a box around each.
fn loosened(points: Vec<Point>, sizes: &[Point], edge_length: f64) -> Vec<Point> {
    let width = 2.0 * sizes.iter().map(|size| size.x).sum::<f64>() / sizes.len() as f64;
    let [low, high] = Point::bounds(points.iter().copied());
    // The boxes take up no more than a fifth of the area.
    let roomy = (5.0 * sizes.len() as f64 * (width + GAP) * (28.0 + GAP)
        / ((high.x - low.x) * (high.y - low.y)).max(1.0))
    .sqrt();
    let scale = (width + edge_length).max(roomy);
    let mut points: Vec<Point> =
        points.into_iter().map(|point| Point::new(point.x * scale * 1.15, point.y * scale / 1.15)).collect();
    for round in 1.. {
        let mut is_loose = true;
        for (one, other) in (0..sizes.len()).flat_map(|one| (0..one).map(move |other| (one, other))) {
            let apart = points[one] - points[other];
            let overlap = sizes[one] + sizes[other] + Point::new(GAP - apart.x.abs(), GAP - apart.y.abs());
            if overlap.x > 0.0 && overlap.y > 0.0 {
                let away = |overlap: f64, apart: f64| (overlap / 2.0 + 1.0).copysign(apart);
                let shift = if overlap.x < overlap.y {
                    Point::new(away(overlap.x, apart.x), 0.0)
                } else {
                    Point::new(0.0, away(overlap.y, apart.y))
                };
                (points[one], points[other], is_loose) = (points[one] + shift, points[other] - shift, false);
            }
        }
        if is_loose {
            break;
        } else if round % 5 == 0 {
            points.iter_mut().for_each(|point| *point = *point * 1.05);
        }
    }
    points
}
