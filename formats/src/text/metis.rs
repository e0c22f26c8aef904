//! METIS as cells. Each line lists a vertex's neighbours, and an edge is kept from its lower end only.

use std::hash::{DefaultHasher, Hash, Hasher};

use super::cells::{BadRow, COMMENTS, Cells, RowLocation};
use super::dialect::{Metis, is_metis_comment};
use super::lines::lines;
use super::position::ChunkPosition;
use crate::options::Remedies;

pub(super) fn split(text: &str, position: ChunkPosition, metis: Metis, remedies: Remedies) -> Cells {
    let mut cells = Cells { width: 2 + usize::from(metis.has_weights), ..Cells::default() };
    let (mut end, mut vertices) = (0, position.vertex..);
    for (line, number) in lines(text.as_bytes()).zip(position.line..) {
        let start = end;
        end += line.len();
        cells.counts.add(COMMENTS, is_metis_comment(line).into());
        let Some(vertex) = (!is_metis_comment(line)).then(|| vertices.next()).flatten() else { continue };
        let place = RowLocation { line: number, bytes: start as u32..end as u32 };
        let edges = match metis.edges(&text[start..end], vertex) {
            Ok(edges) => edges,
            Err(cause) => {
                let cause = cause + &remedies.offer("if the file is not METIS, give --format");
                cells.bad.push(BadRow { place, cause });
                continue;
            }
        };
        for (neighbor, weight) in edges {
            let mut hasher = DefaultHasher::new();
            (vertex.min(neighbor), vertex.max(neighbor), weight.map(|(_, value)| value.to_bits())).hash(&mut hasher);
            cells.balance =
                cells.balance.wrapping_add(hasher.finish().wrapping_mul(neighbor.cmp(&vertex) as i64 as u64));
            if neighbor >= vertex {
                cells.places.push(place.clone());
                [vertex, neighbor].iter().for_each(|end| cells.push(text.len(), &end.to_string(), false));
                weight.iter().for_each(|(written, _)| cells.push(text.len(), written, false));
            }
        }
    }
    cells
}

/// As it was written, and as a number.
type WrittenWeight<'a> = (&'a str, f64);

impl Metis {
    fn edges(self, line: &str, vertex: u64) -> Result<Vec<(u64, Option<WrittenWeight<'_>>)>, String> {
        let (mut words, mut edges) = (line.split_ascii_whitespace().skip(self.vertex_values), Vec::new());
        let vertices = u64::from(self.vertices);
        while let Some(word) = words.next() {
            if vertex > vertices {
                return Err(format!("the file declares {vertices} vertices, and has more lines"));
            }
            let neighbor = word.parse().ok().filter(|neighbor| (1..=vertices).contains(neighbor));
            let neighbor = neighbor.ok_or_else(|| format!("'{word}' is not a vertex from 1 to {vertices}"))?;
            let weight = self.has_weights.then(|| {
                let weight = words.next().and_then(|word| Some((word, word.parse().ok()?)));
                weight
                    .filter(|(_, value): &WrittenWeight<'_>| value.is_finite())
                    .ok_or_else(|| format!("neighbour {neighbor} has no weight"))
            });
            edges.push((neighbor, weight.transpose()?));
        }
        Ok(edges)
    }
}
