//! How wide the rows of a Parquet file are, page by page, as its index tells before any is read.

use parquet::basic::Type;
use parquet::file::metadata::ParquetMetaData;

/// The bytes of a row's text and lists, as a mean over each page. It has each row at which that changes, and what to.
pub(crate) struct PageWidths(Vec<(u64, usize)>);

impl PageWidths {
    /// `group_starts` has the first row of each row group, and the end of the last.
    pub(super) fn new(metadata: &ParquetMetaData, group_starts: &[u64]) -> Self {
        let mut steps: Vec<(u64, i64)> = Vec::new();
        let groups = metadata.row_groups().iter().zip(metadata.offset_index().into_iter().flatten());
        for ((group, indexes), first) in groups.zip(group_starts) {
            for (chunk, index) in group.columns().iter().zip(indexes) {
                if chunk.column_type() != Type::BYTE_ARRAY && chunk.column_descr().max_rep_level() == 0 {
                    continue;
                }
                // A list of numbers may be packed into next to nothing, and the index does not count its items.
                let (pages, items) = (index.page_locations(), 8 * chunk.num_values() / group.num_rows().max(1));
                for (nth, page) in pages.iter().enumerate() {
                    let end = pages.get(nth + 1).map_or(group.num_rows(), |next| next.first_row_index);
                    let text = index.unencoded_byte_array_data_bytes().and_then(|bytes| bytes.get(nth).copied());
                    let bytes = text.unwrap_or(page.compressed_page_size.into());
                    let width = items + bytes / (end - page.first_row_index).max(1);
                    steps.extend([(first + page.first_row_index as u64, width), (first + end as u64, -width)]);
                }
            }
        }
        steps.sort_unstable();
        let mut width = 0;
        let level = |steps: &[(u64, i64)]| {
            width += steps.iter().map(|(_, step)| step).sum::<i64>();
            (steps[0].0, width.max(0) as usize)
        };
        Self(steps.chunk_by(|a, b| a.0 == b.0).map(level).collect())
    }

    /// Adds the width of each of `rows` to its entry in `widths`.
    pub(crate) fn add(&self, rows: &[u64], widths: &mut [usize]) {
        let (mut range, mut width) = (0..0, 0);
        for (row, total) in rows.iter().zip(widths) {
            if !range.contains(row) {
                let next = self.0.partition_point(|(first, _)| first <= row);
                let (start, found) = next.checked_sub(1).map_or((0, 0), |nth| self.0[nth]);
                (range, width) = (start..self.0.get(next).map_or(u64::MAX, |(first, _)| *first), found);
            }
            *total += width;
        }
    }
}
