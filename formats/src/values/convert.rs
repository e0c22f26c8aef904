//! Turns a column of cells into an Arrow array, and says which cells do not fit.

use std::sync::Arc;

use arrow::array::{ArrayRef, BooleanArray, NullBufferBuilder, PrimitiveArray, StringArray};
use arrow::compute::cast;
use arrow::compute::kernels::cast_utils::parse_decimal;
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Decimal256Type, DecimalType, Float64Type, Int64Type,
    TimeUnit,
};
use wendb_storage::{MAX_KEY_BYTES, Result, plain_integer, sql_name};

use super::Cell;
use super::profile::{self, Digits, is_missing, is_number};
use super::spelling::Spelling;

/// What a column's role asks of its cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Demand {
    #[default]
    Any,
    Key,
    Weight,
    Time,
}

impl Demand {
    /// Whether a cell keeps a column of numbers from being one.
    pub(crate) fn is_stray(self, text: &str) -> bool {
        if self == Self::Key { profile::int_key(text).is_none() } else { !is_missing(text) && !is_number(text) }
    }

    /// Why a cell in its plain spelling can be of no type that the role allows, if so.
    pub(crate) fn objection(self, text: &str) -> Option<&'static str> {
        match self {
            Self::Key if text.is_empty() => Some("a key cannot be empty"),
            Self::Key if text.len() > MAX_KEY_BYTES => Some("a key cannot be over the limit of 64 KiB"),
            Self::Weight if !is_number(text) => Some("a weight must be a finite number"),
            Self::Weight if profile::is_too_large(text) => Some("a weight cannot have more than 76 digits"),
            Self::Time if !is_missing(text) && !is_number(text) && profile::timestamp(text).is_none() => {
                Some("a time must be a number, or a date or time such as 2024-03-04 10:30:00")
            }
            _ => None,
        }
    }

    /// The same, if it holds in whatever spelling the cell is read.
    pub(crate) fn rules_out(self, text: &str) -> Option<&'static str> {
        let is_allowed =
            |spelling: &Spelling| spelling.plain(text).is_some_and(|plain| self.objection(&plain).is_none());
        self.objection(text).filter(|_| self == Self::Key || !Spelling::all_for(text).iter().any(is_allowed))
    }
}

/// As much of a cell as a message shows.
pub(crate) fn shortened(text: &str) -> String {
    const SHOWN: usize = 60;
    text.chars().take(SHOWN).chain(text.chars().nth(SHOWN).map(|_| '…')).collect()
}

/// A cell that became NULL because it could not be converted.
pub(crate) struct Fault {
    pub(crate) row: usize,
    pub(crate) cause: String,
    pub(crate) is_empty: bool,
    pub(crate) is_number: bool,
    /// Whether the cell would do if the column had a wider type.
    pub(crate) wants_widening: bool,
}

/// Cells as one type.
pub(crate) struct Converted {
    pub(crate) array: ArrayRef,
    pub(crate) faults: Vec<Fault>,
    /// The keys that were written as floats, or the numbers that a float does not hold exactly.
    pub(crate) altered: u64,
}

/// The cells as `data_type`. With `is_guess`, that came from a sample, and cells that suggest another are faults.
pub(crate) fn convert<'a>(
    cells: impl ExactSizeIterator<Item = Cell<'a>>,
    (data_type, spelling): (&DataType, Spelling),
    demand: Demand,
    is_guess: bool,
) -> Result<Converted> {
    let mut column = Converter { data_type, spelling, demand, faults: Vec::new() };
    let altered = std::cell::Cell::new(0);
    let count = || altered.set(altered.get() + 1);
    let array: ArrayRef = match data_type {
        DataType::Int64 if demand == Demand::Key => column.numbers::<Int64Type>(cells, |text| {
            plain_integer(text.as_bytes()).or_else(|| profile::int_key(text).inspect(|_| count()))
        }),
        DataType::Int64 => column.numbers::<Int64Type>(cells, profile::integer),
        DataType::Float32 | DataType::Float64 => column.numbers::<Float64Type>(cells, |text| {
            let value = profile::float(text).or_else(|| {
                let rounded = text.parse().ok().filter(|_| !is_guess);
                rounded.iter().filter(|_| is_number(text)).for_each(|_| count());
                rounded
            });
            let largest = if *data_type == DataType::Float32 { f32::MAX.into() } else { f64::MAX };
            value.filter(|value: &f64| value.abs() <= largest || (demand == Demand::Any && !value.is_finite()))
        }),
        DataType::Decimal128(digits, scale) => column.decimals::<Decimal128Type>(cells, *digits, *scale),
        DataType::Decimal256(digits, scale) => column.decimals::<Decimal256Type>(cells, *digits, *scale),
        DataType::Date32 => column.numbers::<Date32Type>(cells, profile::date),
        DataType::Timestamp(unit, zone) => column.numbers::<Int64Type>(cells, |text| {
            let (nanos, per_unit) = (profile::timestamp(text)?, nanos_in(*unit));
            let fits = nanos % per_unit == 0 && !(is_guess && zone.is_none() && profile::has_zone(text));
            i64::try_from(nanos / per_unit).ok().filter(|_| fits)
        }),
        DataType::Boolean => {
            Arc::new(cells.enumerate().map(|cell| column.cell(cell, profile::boolean)).collect::<BooleanArray>())
        }
        _ => column.others(cells)?,
    };
    Ok(Converted { array: cast(&array, data_type)?, faults: column.faults, altered: altered.get() })
}

fn nanos_in(unit: TimeUnit) -> i128 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1000,
        TimeUnit::Nanosecond => 1,
    }
}

struct Converter<'a> {
    data_type: &'a DataType,
    spelling: Spelling,
    demand: Demand,
    faults: Vec<Fault>,
}

impl Converter<'_> {
    #[inline]
    fn cell<T>(&mut self, (row, cell): (usize, Cell<'_>), parse: impl Fn(&str) -> Option<T>) -> Option<T> {
        let value = match self.spelling {
            Spelling::Plain => parse(cell.text),
            other => other.plain(cell.text).and_then(|plain| parse(&plain)),
        };
        if value.is_none() {
            self.unparsed(row, cell);
        }
        value
    }

    #[cold]
    fn unparsed(&mut self, row: usize, cell: Cell<'_>) {
        let objection = self.demand.rules_out(cell.text);
        if objection.is_none() && is_missing(cell.text) && self.demand != Demand::Key {
            return;
        }
        let shown = shortened(cell.text);
        let cause = match objection {
            Some(objection) if shown.is_empty() => format!("is empty, but {objection}"),
            Some(objection) => format!("has '{}', but {objection}", shown.escape_debug()),
            None => {
                let spelling = self.spelling.describe().map(|spelling| format!(" with {spelling}")).unwrap_or_default();
                format!(
                    "has '{}', which cannot be held as {}{spelling}",
                    shown.escape_debug(),
                    sql_name(self.data_type)
                )
            }
        };
        let (is_empty, is_number) = (cell.text.is_empty(), is_number(cell.text));
        self.faults.push(Fault { row, cause, is_empty, is_number, wants_widening: objection.is_none() });
    }

    fn numbers<'c, T: ArrowPrimitiveType>(
        &mut self,
        cells: impl ExactSizeIterator<Item = Cell<'c>>,
        parse: impl Fn(&str) -> Option<T::Native>,
    ) -> ArrayRef {
        Arc::new(self.primitives::<T>(cells, parse))
    }

    fn primitives<'c, T: ArrowPrimitiveType>(
        &mut self,
        cells: impl ExactSizeIterator<Item = Cell<'c>>,
        parse: impl Fn(&str) -> Option<T::Native>,
    ) -> PrimitiveArray<T> {
        let mut valid = NullBufferBuilder::new(cells.len());
        let values = cells.enumerate().map(|cell| {
            let value = self.cell(cell, &parse);
            valid.append(value.is_some());
            value.unwrap_or_default()
        });
        PrimitiveArray::new(values.collect::<Vec<_>>().into(), valid.finish())
    }

    /// Arrow's parser would drop digits that the scale has no room for.
    fn decimals<'c, T: DecimalType>(
        &mut self,
        cells: impl ExactSizeIterator<Item = Cell<'c>>,
        digits: u8,
        scale: i8,
    ) -> ArrayRef {
        let parse = |text: &str| {
            let Digits { whole, fraction } = Digits::of(text)?;
            let fits = fraction.len() as i64 <= scale.into() && whole.len() as i64 + i64::from(scale) <= digits.into();
            parse_decimal::<T>(text, digits, scale).ok().filter(|_| fits)
        };
        Arc::new(self.primitives::<T>(cells, parse).with_data_type(self.data_type.clone()))
    }

    /// Text, or a type that Arrow parses from text.
    fn others<'c>(&mut self, cells: impl Iterator<Item = Cell<'c>>) -> Result<ArrayRef> {
        let cells: Vec<Cell<'_>> = cells.collect();
        let is_null = |cell: &Cell<'_>| match self.demand {
            Demand::Key => Demand::Key.objection(cell.text).is_some(),
            _ => !cell.is_quoted && matches!(cell.text, "" | "\\N"),
        };
        let texts: StringArray =
            cells.iter().map(|cell| self.spelling.plain(cell.text).filter(|_| !is_null(cell))).collect();
        let values = cast(&texts, self.data_type)?;
        for (row, cell) in cells.into_iter().enumerate().filter(|(row, _)| values.is_null(*row)) {
            self.unparsed(row, cell);
        }
        Ok(values)
    }
}
