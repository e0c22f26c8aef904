//! Rows as a table for people to read.

use console::{Alignment, measure_text_width, pad_str, truncate_str};
use wendb::arrow::array::RecordBatch;
use wendb::arrow::datatypes::Schema;
use wendb_formats::write::CellTexts;

use crate::failure::Failure;
use crate::terminal::escaped;

/// No column is cut to less than this. Those that then do not fit are left out.
const LEAST_WIDTH: usize = 12;
/// The border and the blanks beside each column.
const FRAME: usize = 3;
/// The text leaves in pieces of about this size, since one wide cell pads every row.
const PIECE_BYTES: usize = 1 << 20;

pub(super) struct TextTable {
    names: Vec<String>,
    is_numeric: Vec<bool>,
    rows: Vec<Vec<String>>,
    bytes: usize,
}

impl TextTable {
    pub(super) fn new(schema: &Schema) -> Self {
        let column =
            |field: &wendb::arrow::datatypes::FieldRef| (escaped(field.name()), field.data_type().is_numeric());
        let (names, is_numeric) = schema.fields().iter().map(column).unzip();
        Self { names, is_numeric, rows: Vec::new(), bytes: 0 }
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    /// About the memory that the rows take.
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn push(&mut self, batch: &RecordBatch) -> wendb::Result<()> {
        let (texts, mut cells) = (CellTexts::new(batch)?, Vec::new());
        // A query's plan is meant to be read on several lines.
        let is_plan = self.names == ["plan_type", "plan"];
        for row in 0..batch.num_rows() {
            texts.row(row, &mut cells)?;
            let texts = || cells.iter().map(|cell| cell.as_deref().unwrap_or("NULL"));
            self.bytes += texts().map(|text| text.len() + size_of::<String>()).sum::<usize>();
            match is_plan {
                true => self.rows.extend(
                    texts()
                        .skip(1)
                        .flat_map(str::lines)
                        .zip(texts().take(1).chain(std::iter::repeat("")))
                        .map(|(line, kind)| vec![escaped(kind), escaped(line)]),
                ),
                false => self.rows.push(texts().map(escaped).collect()),
            }
        }
        Ok(())
    }

    /// Takes the rows out, and prints them no wider than `screen`. Returns whether anything had to be cut for that.
    pub(super) fn render(
        &mut self,
        screen: usize,
        print: impl Fn(&str) -> Result<(), Failure>,
    ) -> Result<bool, Failure> {
        let rows = std::mem::take(&mut self.rows);
        self.bytes = 0;
        let widest = |column: usize| {
            rows.iter().chain([&self.names]).map(|row| measure_text_width(&row[column])).max().unwrap_or(0)
        };
        let natural: Vec<usize> = (0..self.names.len()).map(widest).collect();
        let widths = fitted(&natural, screen);
        let rule =
            widths.iter().map(|width| "-".repeat(width + 2) + "+").fold("+".to_owned(), |rule, part| rule + &part)
                + "\n";
        let line = |row: &[String]| {
            let mut line = "|".to_owned();
            for ((cell, width), is_numeric) in row.iter().zip(&widths).zip(&self.is_numeric) {
                let cell =
                    if measure_text_width(cell) > *width { truncate_str(cell, *width, "…") } else { cell.into() };
                line.extend([
                    " ",
                    &pad_str(&cell, *width, if *is_numeric { Alignment::Right } else { Alignment::Left }, None),
                    " |",
                ]);
            }
            line + "\n"
        };
        let mut text = [rule.as_str(), &line(&self.names), &rule].concat();
        for row in &rows {
            text += &line(row);
            if text.len() >= PIECE_BYTES {
                print(&std::mem::take(&mut text))?;
            }
        }
        text += if rows.is_empty() { "" } else { &rule };
        if widths.len() < natural.len() {
            let more = format!("and the columns {}", self.names[widths.len()..].join(", "));
            text.extend([&truncate_str(&more, 3 * screen, "…"), "\n"]);
        }
        print(&text).map(|()| widths != natural)
    }
}

/// The widths of the columns that fit. The widest give way first.
fn fitted(natural: &[usize], screen: usize) -> Vec<usize> {
    let fits =
        |widths: &[usize], cap: usize| widths.iter().map(|width| cap.min(*width) + FRAME).sum::<usize>() < screen;
    if fits(natural, usize::MAX) {
        return natural.to_vec();
    }
    let shown =
        &natural[..(1..=natural.len()).take_while(|count| fits(&natural[..*count], LEAST_WIDTH)).last().unwrap_or(1)];
    let cap = (LEAST_WIDTH..screen).take_while(|cap| fits(shown, *cap)).last().unwrap_or(LEAST_WIDTH);
    shown.iter().map(|width| cap.min(*width)).collect()
}
