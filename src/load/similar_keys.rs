//! Points out keys that differ only in case, or in how their accents are composed. They are different vertices.

use std::hash::{DefaultHasher, Hash, Hasher};

use datafusion::arrow::array::AsArray;
use wendb_catalog::GraphState;
use wendb_formats::folded;
use wendb_storage::{Partition, Snapshot};

use crate::{Key, KeyType, Result};

/// A graph with more keys than this is looked through only after edges that number a hundredth of them.
const FEW_KEYS: u64 = 100_000;
/// The keys for which memory is reserved at a time.
const STEP: usize = 1 << 14;

/// The note for a graph that has just been given `edges` edges, if there is one.
pub(crate) fn note(graph: &GraphState, edges: u64) -> Option<String> {
    if graph.schema().key_type != KeyType::Text || graph.vertex_count() > FEW_KEYS.max(100 * edges) {
        return None;
    }
    // The rows are committed, so nothing may fail any more.
    let what = "keys that differ from another only in case or in how an accent is composed";
    graph.snapshot().and_then(|snapshot| find(&snapshot)).map_or_else(
        |error| Some(format!("{what} could not be looked for: {error}")),
        |found| {
            found.map(|(count, [one, other])| {
                format!("{what}, as {one} and {other} do, are vertices of their own: {count}")
            })
        },
    )
}

/// How many fewer keys there would be if all were folded, and two that would be one.
fn find(snapshot: &Snapshot) -> Result<Option<(usize, [Key; 2])>> {
    let each = |take: &mut dyn FnMut(&str, &str) -> Result<()>| {
        snapshot.scan_vertices(Partition::WHOLE, &[0], &mut |keys| {
            keys.column(0).as_string::<i32>().iter().flatten().try_for_each(|key| take(key, &folded(key)))
        })
    };
    // Of any two that are alike, at least one is changed by folding.
    let (mut changed, mut memory) = (Vec::new(), snapshot.budget().empty("looking for keys that are alike"));
    each(&mut |key, folded| {
        if key != folded {
            if changed.len() == changed.capacity() {
                let more = STEP.max(changed.len() / 2);
                memory.resize((changed.len() + more) * size_of::<u64>())?;
                changed.reserve_exact(more);
            }
            changed.push(hash(folded));
        }
        Ok(())
    })?;
    if changed.is_empty() {
        return Ok(None);
    }
    changed.sort_unstable();
    let repeats = || changed.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]);
    let (mut count, mut example) = (repeats().count(), repeats().next());
    each(&mut |key, folded| {
        if key == folded && changed.binary_search(&hash(key)).is_ok() {
            (count, example) = (count + 1, example.or(Some(hash(key))));
        }
        Ok(())
    })?;
    let mut pair = Vec::new();
    if example.is_some() {
        each(&mut |key, folded| {
            pair.extend((pair.len() < 2 && Some(hash(folded)) == example).then(|| Key::Text(shortened(key))));
            Ok(())
        })?;
    }
    Ok(pair.try_into().ok().map(|pair| (count, pair)))
}

fn hash(text: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    text.hash(&mut hasher);
    hasher.finish()
}

fn shortened(key: &str) -> String {
    const SHOWN: usize = 70;
    key.chars().take(SHOWN).chain(key.chars().nth(SHOWN).map(|_| '…')).collect()
}
