//! Numbers the vertices so that those that are read together lie together.
//!
//! Both methods keep only a few words for each vertex, and read the edges in sequence.

use rayon::slice::ParallelSliceMut;

use super::spill::Spill;
use crate::Result;

/// A graph is skewed if its busiest vertex has this many times the mean degree.
const SKEW: u64 = 16;
/// Each pass lets regions grow by this factor.
const GROWTH: usize = 4;

/// The most bytes for each vertex that [`number`] allocates.
pub(super) const BYTES_PER_VERTEX: usize = 12;

/// The number of the vertex with each rank. `ends` holds each edge as two ranks.
pub(super) fn number(ends: &Spill, degrees: &[Vec<u32>; 2]) -> Result<Vec<u32>> {
    let (vertices, edges) = (degrees[0].len(), ends.len() / 8);
    let degree = |rank: usize| degrees[0][rank].saturating_add(degrees[1][rank]);
    let mean = (2 * edges).div_ceil(vertices.max(1) as u64);
    if (0..vertices).any(|rank| u64::from(degree(rank)) > SKEW * mean) {
        hubs_first(ends, vertices, degree, mean)
    } else {
        regions(ends, vertices)
    }
}

fn for_each_edge(ends: &Spill, mut visit: impl FnMut(usize, usize)) -> Result<()> {
    ends.chunks::<[u32; 2]>(0..ends.len() / 8, |_, edges| {
        edges.iter().for_each(|[src, dst]| visit(*src as usize, *dst as usize));
        Ok(())
    })
}

/// Hubs by falling degree, then every other vertex among those that share its busiest neighbour.
fn hubs_first(ends: &Spill, vertices: usize, degree: impl Fn(usize) -> u32, mean: u64) -> Result<Vec<u32>> {
    let hubs = (0..vertices).filter(|rank| u64::from(degree(*rank)) > mean);
    let mut numbers = vec![u32::MAX; vertices];
    let mut order = Vec::with_capacity(vertices);
    order.extend(hubs.map(|rank| sort_key(!degree(rank), rank)));
    let hub_count = order.len() as u32;
    assign(&mut order, 0, &mut numbers);

    // For now, the others hold the number of their first hub, plus `hub_count` to tell them from hubs.
    let mut joining = Vec::new();
    ends.chunks::<[u32; 2]>(0..ends.len() / 8, |_, edges| {
        // Most edges join two hubs, and are passed over with no branch.
        let mut count = 0;
        joining.resize(edges.len(), [0; 2]);
        for edge in &*edges {
            joining[count] = *edge;
            count += usize::from((numbers[edge[0] as usize] < hub_count) != (numbers[edge[1] as usize] < hub_count));
        }
        for edge in &joining[..count] {
            let [src, dst] = edge.map(|rank| rank as usize);
            let (hub, other) = if numbers[src] < numbers[dst] { (src, dst) } else { (dst, src) };
            numbers[other] = numbers[other].min(numbers[hub].saturating_add(hub_count));
        }
        Ok(())
    })?;
    order.clear();
    order.extend((0..vertices).filter(|rank| numbers[*rank] >= hub_count).map(|rank| sort_key(numbers[rank], rank)));
    assign(&mut order, hub_count, &mut numbers);
    Ok(numbers)
}

fn sort_key(class: u32, rank: usize) -> u64 {
    u64::from(class) << 32 | rank as u64
}

fn assign(order: &mut [u64], first: u32, numbers: &mut [u32]) {
    order.par_sort_unstable();
    order.iter().zip(first..).for_each(|(key, number)| numbers[*key as u32 as usize] = number);
}

/// Joins neighbouring regions under a limit on their size that rises with each pass. Every region keeps its
/// vertices in a ring, and joining splices two rings, so a region at any level is a stretch of the final order.
fn regions(ends: &Spill, vertices: usize) -> Result<Vec<u32>> {
    let mut parent: Vec<u32> = (0..vertices as u32).collect();
    // A region's root is the last in its ring.
    let mut next = parent.clone();
    let mut size = vec![1_u32; vertices];
    let mut limit = 1;
    while limit < vertices {
        limit *= GROWTH;
        for_each_edge(ends, |src, dst| {
            let (a, b) = (root(&mut parent, src), root(&mut parent, dst));
            if a != b && size[a] as usize + size[b] as usize <= limit {
                let (small, large) = if size[a] < size[b] { (a, b) } else { (b, a) };
                parent[small] = large as u32;
                size[large] += size[small];
                next.swap(small, large);
            }
        })?;
    }
    let (mut numbers, mut count) = (size, 0);
    for last in (0..vertices).filter(|rank| parent[*rank] as usize == *rank) {
        let mut rank = last;
        loop {
            rank = next[rank] as usize;
            numbers[rank] = count;
            count += 1;
            if rank == last {
                break;
            }
        }
    }
    Ok(numbers)
}

fn root(parent: &mut [u32], mut rank: usize) -> usize {
    while parent[rank] as usize != rank {
        parent[rank] = parent[parent[rank] as usize];
        rank = parent[rank] as usize;
    }
    rank
}
