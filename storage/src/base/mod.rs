//! The base of a graph: one immutable file. `docs/format.md` describes its sections.

mod adjacency;
mod column;
mod dictionary;
mod edge_rows;
mod key_index;
mod list_index;
mod locator;
mod lookups;
mod mapped_slots;
mod role;
mod user_columns;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use once_cell::sync::OnceCell;
use serde::{Deserialize, Serialize};

use adjacency::Adjacency;
pub(crate) use adjacency::{SideLayout, SlotColumn, SlotReader};
use column::ColumnReader;
pub(crate) use column::{Coding, NumberColumn, partition_point};
pub(crate) use dictionary::{DictionaryLayout, DictionaryReader};
pub(crate) use edge_rows::EdgeRows;
pub use list_index::BLOCK_SLOTS;
pub(crate) use list_index::{
    GROUP_VERTICES, LENGTH_BITS, ListIndex, ListPlaces, OUTLIER, SHORT_LIST, WINDOW_BLOCKS, WINDOW_SLOTS,
};
pub(crate) use mapped_slots::MappedSlots;
pub(crate) use role::{RoleCoding, RoleProfile};
use user_columns::UserColumns;
pub(crate) use user_columns::{ColumnScan, UserColumnsLayout};

use crate::error::Result;
use crate::file::{BlockFile, Fingerprint, LoadedSection, Section, SectionReader};
use crate::filter::BaseCaches;
use crate::io::{Counters, Io};
use crate::types::{DatabaseId, GraphSchema, Side};

/// The description of a base's sections, which is itself the last of them.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct BaseLayout {
    pub(crate) schema: GraphSchema,
    pub(crate) vertices: u32,
    pub(crate) edges: u64,
    /// False only if no edge leads from a vertex to itself.
    pub(crate) may_have_loops: bool,
    /// A compaction keeps the order of the vertices until an edge has this id, by when the graph may have doubled.
    pub(crate) renumber_at: i64,
    pub(crate) has_negative_weight: bool,
    pub(crate) dictionary: DictionaryLayout,
    /// Out, then in.
    pub(crate) sides: [SideLayout; 2],
    pub(crate) weight: Option<RoleCoding>,
    pub(crate) time: Option<RoleCoding>,
    pub(crate) locator: Locator,
    pub(crate) edge_columns: Option<UserColumnsLayout>,
    pub(crate) vertex_columns: Option<UserColumnsLayout>,
}

/// From edge id to row on the out side.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Locator {
    pub(crate) first_id: u64,
    /// Every id in ascending order; absent if they are consecutive.
    pub(crate) ids: Option<NumberColumn>,
    /// The row of each.
    pub(crate) rows: NumberColumn,
}

/// An open base. Opening reads its checksums and its layout; everything else waits until it is needed.
pub struct Base {
    pub(crate) file: Arc<BlockFile>,
    pub(crate) layout: BaseLayout,
    sides: [OnceCell<Adjacency>; 2],
    short_weights: [OnceCell<LoadedSection>; 2],
    kept_dictionary: Arc<dictionary::KeptDictionary>,
    key_index: OnceCell<Option<key_index::KeyIndex>>,
    /// How many keys commits have looked up.
    lookups: AtomicU64,
    edge_columns: OnceCell<UserColumns>,
    vertex_columns: OnceCell<UserColumns>,
    pub(crate) caches: BaseCaches,
}

impl Base {
    /// Opens the file that a builder wrote.
    pub fn open(io: &Arc<Io>, path: &Path, database: DatabaseId, fingerprint: Fingerprint) -> Result<Self> {
        let file = BlockFile::open(io, path, database, fingerprint)?;
        Ok(Self {
            layout: file.contents()?,
            file: Arc::new(file),
            sides: Default::default(),
            short_weights: Default::default(),
            kept_dictionary: io.budget().with_reclaimable(Default::default()),
            key_index: OnceCell::default(),
            lookups: 0.into(),
            edge_columns: OnceCell::default(),
            vertex_columns: OnceCell::default(),
            caches: BaseCaches::default(),
        })
    }

    pub(crate) fn side_layout(&self, side: Side) -> &SideLayout {
        &self.layout.sides[side as usize]
    }

    /// A reader of `section`, from `loaded` if that holds it.
    fn section<'a>(
        &'a self,
        section: Section,
        loaded: Option<&LoadedSection>,
        counters: &'a Counters,
    ) -> SectionReader<'a> {
        match loaded {
            Some(loaded) => SectionReader::in_memory(section, loaded.bytes.clone()),
            None => SectionReader::new(&self.file, section, counters),
        }
    }

    fn column<'a>(
        &'a self,
        column: NumberColumn,
        loaded: Option<&LoadedSection>,
        counters: &'a Counters,
    ) -> ColumnReader<'a> {
        ColumnReader { coding: column.coding, bytes: self.section(column.section, loaded, counters) }
    }
}
