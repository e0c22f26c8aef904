//! Programs in lockstep, after PrismX: a sequence of parallel steps over arrays of vertex state.
//!
//! A step has the array that it writes to itself, so the compiler sees to it that every read precedes every write.

use std::ops::Range;

use rayon::prelude::*;
use wendb_storage::{BlockId, EdgeId, Lists, Reservation, Result, Side, VertexId, Wants};

use super::parallel::Parallel;
use crate::collections::{ScatterBuffer, Writes};
use crate::graph::{Reader, State, View, each_edge};

/// An edge, as it is stored.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Link {
    /// Its source.
    pub src: VertexId,
    /// Its destination.
    pub dst: VertexId,
    /// Its weight.
    pub weight: f64,
    /// Read only for our own algorithms that ask for it.
    pub(crate) id: EdgeId,
}

/// Runs steps, one after another, each on all threads.
pub struct Lockstep<'a> {
    view: &'a View,
    is_present: State<bool>,
    is_active: State<bool>,
    wants: Wants,
    /// From the first step over edges on.
    remaining: Option<Remaining<'a>>,
    steps: u64,
}

/// The edges that have not been contracted.
struct Remaining<'a> {
    parallel: Parallel<'a, ()>,
    morsels: Vec<Morsel>,
    _memory: Reservation,
}

struct Morsel {
    /// Those with any edge left.
    pieces: Vec<Piece>,
    /// A bit for each edge that has been contracted.
    is_gone: Vec<u64>,
}

/// The part of a vertex's list that is in one block.
#[derive(Clone, Copy)]
struct Piece {
    vertex: VertexId,
    block: BlockId,
    first_bit: u32,
}

impl<'a> Lockstep<'a> {
    #[doc(hidden)]
    pub fn new(view: &'a View) -> Result<Self> {
        let is_present = view.presence()?;
        Ok(Self {
            view,
            is_active: State::new(view, |vertex| is_present[vertex])?,
            is_present,
            wants: view.wants(),
            remaining: None,
            steps: 0,
        })
    }

    pub(crate) fn with_ids(self) -> Self {
        Self { wants: Wants { ids: true, ..self.wants }, ..self }
    }

    /// The steps so far that have read edges.
    pub fn edge_steps(&self) -> u64 {
        self.steps
    }

    /// Chooses the vertices that later steps work on; at first all do. A block with none of their edges is not read.
    pub fn activate(&mut self, is_active: impl Fn(VertexId) -> bool + Sync) {
        let (flags, is_present) = (self.is_active.entries.par_iter_mut().enumerate(), &self.is_present.entries);
        self.view
            .workers
            .pool()
            .install(|| flags.for_each(|(nth, flag)| *flag = is_present[nth] && is_active(VertexId(nth as u32))));
    }

    /// Updates each active vertex's own entry, and returns for how many `update` said true.
    pub fn vertices<T: Send>(
        &self,
        state: &mut State<T>,
        update: impl Fn(VertexId, &mut T) -> bool + Sync,
    ) -> Result<u64> {
        const CHUNK: usize = 1 << 12;
        let Self { view, is_active, .. } = self;
        let chunk = |(nth, entries): (usize, &mut [T])| {
            let entries =
                entries.iter_mut().zip(((nth * CHUNK) as u32..).map(VertexId)).filter(|(_, vertex)| is_active[*vertex]);
            view.cancel.check().map(|()| entries.map(|(entry, vertex)| u64::from(update(vertex, entry))).sum::<u64>())
        };
        self.view.workers.pool().install(|| state.entries.par_chunks_mut(CHUNK).enumerate().map(chunk).sum())
    }

    /// Passes each edge that leads to an active vertex, contracted or not: that vertex, its entry, the vertex that the
    /// edge comes from, and the weight. One thread sees all of a vertex's edges, always in the same order.
    pub fn gather<T: Send>(
        &mut self,
        state: &mut State<T>,
        add: impl Fn(VertexId, &mut T, VertexId, f64) + Sync,
    ) -> Result<()> {
        let (mut parallel, mut rest) =
            (Parallel::<()>::new(self.view, &self.view.backward()?, self.view.wants())?, &mut state.entries[..]);
        let morsels =
            parallel.morsels().into_iter().filter_map(|morsel| Some((rest.split_off_mut(..morsel.len())?, morsel)));
        self.steps += 1;
        parallel.run(morsels, |reader, (), (entries, morsel)| {
            let vertices: Vec<VertexId> =
                morsel.clone().map(VertexId).filter(|vertex| self.is_active[*vertex]).collect();
            reader.each_vertex(&vertices, |reader, to| {
                reader.edges(to, |from, weight| add(to, &mut entries[(to.0 - morsel.start) as usize], from, weight))
            })
        })
    }

    /// Passes each remaining edge whose source is active, once and as it is stored, whatever the direction. `visit`
    /// may write to any entries of `state`, which `combine` puts together in no fixed order. If it returns false, the
    /// edge is contracted: no later step is given it, and a block of such edges is not read again.
    ///
    /// Returns how many edges it kept.
    pub fn edges<T: Send>(
        &mut self,
        state: &mut State<T>,
        combine: impl Fn(&mut T, T) + Sync,
        visit: impl Fn(Link, &mut Writes<'_, '_, T>) -> bool + Sync,
    ) -> Result<u64> {
        let remaining = self.remaining.take().map_or_else(|| Remaining::all(self.view, self.wants), Ok)?;
        let (Remaining { parallel, morsels, .. }, is_active) = (self.remaining.insert(remaining), &self.is_active);
        let (scatter, mut kept) = (ScatterBuffer::new(state, &combine), vec![0; morsels.len()]);
        self.steps += 1;
        parallel.run(morsels.iter_mut().zip(&mut kept), |reader, (), (morsel, kept)| {
            let mut writes = scatter.writes();
            *kept = morsel.visit(reader, is_active, |link| visit(link, &mut writes))?;
            writes.finish();
            Ok(())
        })?;
        Ok(kept.iter().sum())
    }
}

impl<'a> Remaining<'a> {
    fn all(view: &'a View, wants: Wants) -> Result<Self> {
        let lists = view.snapshot.lists(Side::Out)?;
        let bytes = (view.snapshot.vertex_bound() + lists.block_count()) * size_of::<Piece>()
            + view.snapshot.edge_count() as usize / 8;
        let (_memory, parallel) =
            (view.snapshot.budget().reserve(bytes, "the edges that remain")?, Parallel::new(view, &[lists], wants)?);
        let ranges = parallel.morsels();
        let morsels = view
            .workers
            .pool()
            .install(|| ranges.into_par_iter().map(|vertices| Morsel::whole(&lists, vertices)).collect());
        Ok(Self { parallel, morsels, _memory })
    }
}

impl Morsel {
    fn whole(lists: &Lists<'_>, vertices: Range<u32>) -> Self {
        let (mut pieces, mut bits) = (Vec::new(), 0);
        for vertex in vertices.map(VertexId) {
            for block in lists.blocks(vertex) {
                pieces.push(Piece { vertex, block, first_bit: bits });
                bits += lists.most_in(block, vertex) as u32;
            }
        }
        pieces.shrink_to_fit();
        Self { pieces, is_gone: vec![0; bits.div_ceil(64) as usize] }
    }

    /// Returns how many edges `keep` kept.
    fn visit(
        &mut self,
        reader: &mut Reader<'_>,
        is_active: &State<bool>,
        mut keep: impl FnMut(Link) -> bool,
    ) -> Result<u64> {
        let (mut left, mut kept) = (Vec::with_capacity(self.pieces.len()), 0);
        let blocks = |piece: &Piece, _: &Lists<'_>, blocks: &mut Vec<BlockId>| {
            blocks.extend(is_active[piece.vertex].then_some(piece.block))
        };
        reader.each(&self.pieces, blocks, |reader, &piece| {
            let (mut bit, before) = (piece.first_bit as usize, kept);
            if is_active[piece.vertex] {
                reader.cursors[0].visit_in(piece.block, piece.vertex, |edges| {
                    for (nth, (dst, weight)) in each_edge(edges).enumerate() {
                        let (word, id) =
                            (&mut self.is_gone[bit / 64], edges.ids.get(nth).copied().unwrap_or(EdgeId(0)));
                        let is_kept = *word & 1 << (bit % 64) == 0 && keep(Link { src: piece.vertex, dst, weight, id });
                        *word |= u64::from(!is_kept) << (bit % 64);
                        (kept, bit) = (kept + u64::from(is_kept), bit + 1);
                    }
                })?;
            }
            left.extend((kept > before || !is_active[piece.vertex]).then_some(piece));
            Ok(())
        })?;
        self.pieces = left;
        Ok(kept)
    }
}
