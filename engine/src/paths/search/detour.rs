//! The best way on from part of the way along a path, which does not come back to it.

use wendb_storage::{Error, Result};

use super::{Detour, PathFinder};
use crate::graph::Hop;

impl PathFinder<'_> {
    /// The edges of the best detour. The limit on hops counts those behind it too.
    pub(crate) fn detour(&mut self, detour: &Detour<'_>) -> Result<Option<Vec<Hop>>> {
        let taken = detour.behind.len() - 1;
        let (ends, hops_left) = ([detour.behind[taken], detour.target], self.max_hops.map(|most| most - taken as u32));
        let best = match self.retrying(|finder| finder.search(ends, None, Some(detour)))? {
            Some(route) if hops_left.is_some_and(|left| route.steps.len() > left as usize) => {
                self.retrying(|finder| finder.search(ends, hops_left, Some(detour)))?
            }
            best => best,
        };
        let Some(mut hops) = best.map(|route| self.hops(&route)).transpose()? else { return Ok(None) };
        let first = detour.ways.iter().find(|way| (way.to, way.weight) == (hops[0].to, hops[0].weight));
        hops[0] = *first.ok_or_else(|| Error::internal("a detour starts by no edge"))?;
        Ok(Some(hops))
    }
}
