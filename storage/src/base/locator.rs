//! Finds an edge's row from its id.

use std::ops::Range;

use super::Base;
use crate::error::Result;
use crate::io::Counters;

impl Base {
    /// The id and the row at each of the locator's `places`.
    pub(crate) fn locator_entries(
        &self,
        places: Range<u64>,
        counters: &Counters,
    ) -> Result<impl Iterator<Item = (u64, u64)> + use<>> {
        let (locator, mut ids, mut rows) = (&self.layout.locator, Vec::new(), Vec::new());
        match locator.ids {
            Some(column) => self
                .column(column, None, counters)
                .read(places.clone(), &mut ids, |code| column.coding.integer(code) as u64)?,
            None => ids.extend(places.clone().map(|place| locator.first_id + place)),
        }
        self.column(locator.rows, None, counters).read(places, &mut rows, |row| row)?;
        Ok(ids.into_iter().zip(rows))
    }

    /// How many edges have an id below `id`.
    pub(crate) fn locator_place(&self, id: u64, counters: &Counters) -> Result<u64> {
        let (locator, edges) = (&self.layout.locator, self.layout.edges);
        match locator.ids {
            Some(ids) => self.column(ids, None, counters).lower_bound(0..edges, id.try_into().unwrap_or(i64::MAX)),
            None => Ok(id.saturating_sub(locator.first_id).min(edges)),
        }
    }
}
