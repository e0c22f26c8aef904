//! Numbers the vertices so that those that are read together lie together.
//!
//! Both methods keep only a few words for each vertex, and read the edges in sequence.

use rayon::slice::ParallelSliceMut;

use crate::error::Result;
use crate::spill::Spill;

/// A graph is skewed if its busiest vertex has this many times the mean degree.
const SKEW: u64 = 16;
/// Each pass lets regions grow by this factor.
const GROWTH: usize = 4;

/// The most bytes for each vertex that [`number`] allocates.
pub(super) const BYTES_PER_VERTEX: usize = 12;

/// The number of the vertex with each key code. `ends` holds each edge as two key codes.
pub(super) fn number(ends: &Spill, degrees: &[Vec<u32>; 2]) -> Result<Vec<u32>> {
    let (vertices, edges) = (degrees[0].len(), ends.len() / 8);
    let degree = |key_code: usize| degrees[0][key_code].saturating_add(degrees[1][key_code]);
    let mean = (2 * edges).div_ceil(vertices.max(1) as u64);
    if (0..vertices).any(|key_code| u64::from(degree(key_code)) > SKEW * mean) {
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
    let hubs = (0..vertices).filter(|key_code| u64::from(degree(*key_code)) > mean);
    let mut numbers = vec![u32::MAX; vertices];
    let mut order = Vec::with_capacity(vertices);
    order.extend(hubs.map(|key_code| sort_key(!degree(key_code), key_code)));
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
            let [src, dst] = edge.map(|key_code| key_code as usize);
            let (hub, other) = if numbers[src] < numbers[dst] { (src, dst) } else { (dst, src) };
            numbers[other] = numbers[other].min(numbers[hub].saturating_add(hub_count));
        }
        Ok(())
    })?;
    order.clear();
    order.extend(
        (0..vertices)
            .filter(|key_code| numbers[*key_code] >= hub_count)
            .map(|key_code| sort_key(numbers[key_code], key_code)),
    );
    assign(&mut order, hub_count, &mut numbers);
    Ok(numbers)
}

fn sort_key(class: u32, key_code: usize) -> u64 {
    u64::from(class) << 32 | key_code as u64
}

fn assign(order: &mut [u64], first: u32, numbers: &mut [u32]) {
    order.par_sort_unstable();
    order.iter().zip(first..).for_each(|(key, number)| numbers[*key as u32 as usize] = number);
}

/// Joins neighbouring regions under a limit on their size that rises with each pass. Every region keeps its
/// vertices in a ring, and joining splices two rings, so a region at any level is a range of the final order.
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
    for last in (0..vertices).filter(|key_code| parent[*key_code] as usize == *key_code) {
        let mut key_code = last;
        loop {
            key_code = next[key_code] as usize;
            numbers[key_code] = count;
            count += 1;
            if key_code == last {
                break;
            }
        }
    }
    Ok(numbers)
}

fn root(parent: &mut [u32], mut key_code: usize) -> usize {
    while parent[key_code] as usize != key_code {
        parent[key_code] = parent[parent[key_code] as usize];
        key_code = parent[key_code] as usize;
    }
    key_code
}
