//! One column of a user's file: what it is read as, and the values that do not fit.

use arrow::array::{Array, ArrayRef, AsArray, new_null_array};
use arrow::compute::{cast, concat};
use arrow::datatypes::{DataType, Float64Type, TimeUnit};
use wendb_storage::{CastError, Error, KeyType, Result, cast_exactly, cast_keys, long_keys};

use super::inference::{Conventions, TypeInference};
use crate::options::{EpochUnit, Remedies};
use crate::report::Counts;
use crate::text::{Cells, Dialect};
use crate::values::{Cell, Converted, Demand, Fault, Spelling, convert};

#[derive(Debug)]
pub(crate) struct FileColumn {
    pub(crate) name: String,
    pub(crate) demand: Demand,
    pub(crate) data_type: DataType,
    spelling: Spelling,
    /// Whether the type was given, and is not ours to widen.
    pub(crate) is_fixed: bool,
    /// Whether it was its file that gave the type.
    pub(crate) is_stated: bool,
    /// Whether it has its role only by its place in a file with no header.
    pub(crate) is_named_by_place: bool,
    pub(crate) is_int_key: bool,
    /// Whether a `DOUBLE` holds every value seen.
    pub(crate) fits_float: bool,
    /// Why it stays text, though it looks like numbers or dates.
    doubt: Option<String>,
    /// A cell that keeps it text, though most are numbers.
    stray: Option<String>,
    /// A cell whose point is taken for a decimal one, though it could stand between thousands.
    doubtful_point: Option<String>,
    /// Whether its role needs numbers, and no type holds all of them exactly.
    is_rounded: bool,
    /// The unit of its numbers, if they are times.
    pub(crate) epoch: Option<EpochUnit>,
    /// Whether an empty cell is a weight of 1.
    pub(crate) has_default_weight: bool,
    /// Whether every cell says `Undirected`.
    pub(crate) is_undirected: bool,
    /// If its cells say which edges have a direction, whether the graph's do.
    pub(crate) direction: Option<bool>,
    remedies: Remedies,
    /// What its cells that have been converted have added up to.
    pub(crate) counts: Counts,
}

/// What has been seen of a column, and of the files around it.
pub(crate) struct Evidence {
    pub(crate) inference: TypeInference,
    /// Its type in a Parquet file.
    pub(crate) stored: Option<DataType>,
    /// What the user has given, and what the files have shown.
    pub(crate) conventions: [Conventions; 2],
    /// That of the first text file.
    pub(crate) dialect: Option<Dialect>,
    pub(crate) is_sample: bool,
}

impl FileColumn {
    pub(crate) fn new(name: String, remedies: Remedies) -> Self {
        Self {
            name,
            demand: Demand::Any,
            data_type: DataType::Utf8,
            spelling: Spelling::Plain,
            is_fixed: false,
            is_stated: false,
            is_named_by_place: false,
            is_int_key: true,
            fits_float: true,
            doubt: None,
            stray: None,
            doubtful_point: None,
            is_rounded: false,
            epoch: None,
            has_default_weight: false,
            is_undirected: false,
            direction: None,
            remedies,
            counts: Counts::default(),
        }
    }

    pub(crate) fn fix(&mut self, data_type: DataType) {
        (self.data_type, self.is_fixed, self.is_stated) = (data_type, true, false);
    }

    /// Whether its type is one that `--epoch` can give values of.
    pub(crate) fn holds_times(&self) -> bool {
        matches!(self.data_type, DataType::Timestamp(..) | DataType::Date32)
    }

    /// What a cell stands for.
    #[inline]
    pub(crate) fn or_default<'a>(&self, cell: Cell<'a>) -> Cell<'a> {
        if self.has_default_weight && cell.text.is_empty() { Cell { text: "1", is_quoted: false } } else { cell }
    }

    /// Whether there is anything to be found from its cells.
    pub(crate) fn is_open(&self) -> bool {
        !self.is_fixed || (self.demand != Demand::Key && (self.data_type.is_numeric() || self.data_type.is_temporal()))
    }

    /// What its cells must be. A fixed column that is open holds numbers or times, as one with the time role does.
    pub(crate) fn required(&self) -> Demand {
        if self.is_fixed && self.demand == Demand::Any { Demand::Time } else { self.demand }
    }

    /// Takes the spelling, and the type if that is not fixed, that fit the evidence. Returns whether it was enough.
    pub(crate) fn settle(&mut self, evidence: Evidence) -> Result<bool> {
        let Evidence { inference, stored, conventions, dialect, is_sample } = evidence;
        let found = match self.is_open() && self.demand != Demand::Key && !(stored.is_some() && inference.is_empty()) {
            true => inference.spelling(self.required(), conventions, dialect),
            false => Ok(Spelling::Plain),
        };
        self.doubt = match &found {
            Err(_) if is_sample => return Ok(false),
            Err(doubt) if self.required() != Demand::Any => {
                return Err(Error::invalid(format!("column '{}': {doubt}", self.name)));
            }
            _ => found.clone().err(),
        };
        let spelling = found.unwrap_or_default();
        let profile = inference.profile(spelling);
        // Only a sample of unsigned keys is taken on trust: reading them all is what found one past 2^63.
        let may_overflow =
            |stored: &DataType| !is_sample && matches!(stored, DataType::UInt64 | DataType::Decimal128(..));
        self.is_int_key =
            profile.is_int_key() && stored.as_ref().is_none_or(|stored| stored.is_numeric() && !may_overflow(stored));
        self.fits_float = profile.fits_float();
        self.is_undirected = profile.is_undirected();
        let is_known = self.is_fixed || stored.is_some() || profile.has_values();
        let has_numbers = stored.as_ref().is_some_and(DataType::is_numeric) || inference.has_numbers();
        let epoch = self.epoch.filter(|_| has_numbers || (stored.is_none() && !profile.has_values()));
        if !self.is_fixed {
            let found = if self.doubt.is_some() { DataType::Utf8 } else { profile.data_type() };
            let needs_number = matches!(self.demand, Demand::Weight | Demand::Time) && found.is_string();
            let is_unfit = stored.is_none() && self.demand != Demand::Key && profile.has_unfit_numbers();
            self.is_rounded = is_unfit && needs_number;
            if is_unfit && !needs_number {
                let doubt = "no one type holds all of its numbers exactly, since a DECIMAL has at most 76 digits";
                self.doubt.get_or_insert_with(|| format!("{doubt}; to sort or add them, cast them to DOUBLE"));
            }
            self.data_type = match epoch.map(|unit| unit.digits() + profile.scale()) {
                Some(..=6) => DataType::Timestamp(TimeUnit::Microsecond, None),
                Some(_) => DataType::Timestamp(TimeUnit::Nanosecond, None),
                None => stored.unwrap_or(if needs_number { DataType::Float64 } else { found }),
            };
        }
        let is_text = if self.demand == Demand::Key { !self.is_int_key } else { self.data_type.is_string() };
        self.stray = inference.stray().filter(|_| is_text && !self.is_fixed && self.doubt.is_none()).map(str::to_owned);
        let point = inference.doubtful_point(self.required(), conventions);
        self.doubtful_point =
            point.filter(|_| spelling == Spelling::Plain && self.data_type.is_numeric()).map(str::to_owned);
        // What the user has given holds too for rows that have not been seen.
        self.spelling = match (spelling, conventions[0]) {
            _ if self.demand == Demand::Key || self.data_type.is_string() => Spelling::Plain,
            _ if let Some(unit) = epoch => Spelling::Epoch(unit),
            (Spelling::Plain, Conventions { decimal: Some(mark), .. }) if self.data_type.is_numeric() => {
                Spelling::Number(mark, None)
            }
            (Spelling::Plain, Conventions { order: order @ Some(_), .. }) if self.data_type.is_temporal() => {
                Spelling::Date(order)
            }
            _ => spelling,
        };
        Ok(is_known)
    }

    /// What was chosen, if the type does not say it all.
    pub(crate) fn note(&self) -> Option<String> {
        if let Some(stray) = self.stray.as_ref().filter(|_| self.data_type.is_string()) {
            return Some(format!(
                "column '{}' has mostly numbers, but '{}' makes it text",
                self.name,
                stray.escape_debug()
            ));
        } else if let Some(cell) = &self.doubtful_point {
            let remedy = "if its points stand between thousands, give --decimal comma";
            return Some(format!("column '{}' is read with decimal points, as in '{cell}'; {remedy}", self.name));
        }
        let spelling = self.spelling.describe().filter(|_| !self.data_type.is_integer());
        let choice =
            (self.doubt.as_ref().map(|doubt| format!("stays text: {doubt}"))).or(match (spelling, self.spelling) {
                (Some(spelling), Spelling::Number(_, Some(sign))) => {
                    Some(format!("is read with {spelling}, and without its {sign}"))
                }
                (None, Spelling::Number(_, Some(sign))) => Some(format!("is read without its {sign}")),
                _ => spelling.map(|spelling| format!("is read with {spelling}")),
            });
        Some(format!("column '{}' {}", self.name, choice?))
    }

    /// The cells at `position` in each row as this column's type, and those that do not fit.
    pub(crate) fn convert(&self, cells: &Cells, position: usize) -> Result<(ArrayRef, Vec<Fault>)> {
        let count =
            |is_counted: &dyn Fn(&str) -> bool| cells.column(position).filter(|cell| is_counted(cell.text)).count();
        if self.has_default_weight {
            self.counts.add("edges with no weight, which weigh 1", count(&str::is_empty) as u64);
        }
        if self.stray.is_some() && self.data_type.is_string() {
            self.counts.add("cells that make it text", count(&|text| self.demand.is_stray(text)) as u64);
        }
        if let Some(is_directed) = self.direction {
            let (word, what) = match is_directed {
                true => (
                    "undirected",
                    "undirected edges, which lead only from source to target, since the graph is directed",
                ),
                false => ("directed", "directed edges, which lead both ways, since the graph is undirected"),
            };
            self.counts.add(what, count(&|text| text.eq_ignore_ascii_case(word)) as u64);
        }
        self.convert_cells(cells.column(position).map(|cell| self.or_default(cell)))
    }

    fn convert_cells<'a>(&self, cells: impl ExactSizeIterator<Item = Cell<'a>>) -> Result<(ArrayRef, Vec<Fault>)> {
        let is_guess = !self.is_fixed && !self.is_rounded && !matches!(self.spelling, Spelling::Epoch(_));
        let Converted { array, faults, altered } =
            convert(cells, (&self.data_type, self.spelling), self.demand, is_guess)?;
        let what = match self.demand {
            Demand::Key => "keys written as floats, such as 2.0, which are read as integers (--keys text keeps them)",
            _ => "numbers with more digits than a float holds, which are rounded",
        };
        self.counts.add(what, altered);
        Ok((array, self.named(faults)))
    }

    /// The same for typed values.
    pub(crate) fn conform(&self, values: &ArrayRef) -> Result<(ArrayRef, Vec<Fault>)> {
        if matches!(self.spelling, Spelling::Epoch(_)) && values.data_type().is_numeric() {
            let texts = cast(values, &DataType::Utf8)?;
            let cell = |text| Cell { text: Option::unwrap_or_default(text), is_quoted: false };
            return self.convert_cells(texts.as_string::<i32>().iter().map(cell));
        }
        let (mut pieces, mut faults, mut pending) = (Vec::new(), Vec::new(), Vec::from_iter(Some(0..values.len())));
        // A cast stops at its first bad value, so halves are cast until each such value is alone.
        while let Some(rows) = pending.pop() {
            let middle = rows.start.midpoint(rows.end);
            match self.cast(&values.slice(rows.start, rows.len())) {
                Ok(piece) => pieces.push(piece),
                Err(_) if rows.len() > 1 => pending.extend([middle..rows.end, rows.start..middle]),
                Err(CastError { error, .. }) => {
                    let wants_widening = self.demand == Demand::Key && !self.is_fixed;
                    pieces.push(new_null_array(&self.data_type, rows.len()));
                    faults.extend(rows.map(|row| Fault {
                        row,
                        cause: format!("does not fit: {error}"),
                        is_empty: false,
                        is_number: values.data_type().is_numeric(),
                        wants_widening,
                    }));
                }
            }
        }
        let array = concat(&pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
        let refuse = |row: usize, cause: &str| Fault {
            row,
            cause: cause.to_owned(),
            is_empty: values.is_null(row),
            is_number: false,
            wants_widening: false,
        };
        if self.demand == Demand::Key {
            let nulls = values.logical_nulls();
            let missing = nulls.iter().flat_map(|nulls| (0..nulls.len()).filter(|row| nulls.is_null(*row)));
            faults.extend(missing.map(|row| refuse(row, "is NULL, which a key cannot be")));
            faults.extend(long_keys(&array).map(|row| refuse(row, "has a key that is over the limit of 64 KiB")));
        } else if self.demand == Demand::Weight {
            let weights = cast(&array, &DataType::Float64)?;
            let unfit = weights
                .as_primitive::<Float64Type>()
                .iter()
                .enumerate()
                .filter(|(_, weight)| !weight.is_some_and(f64::is_finite));
            faults.extend(
                unfit.map(|(row, _)| refuse(row, "is NULL, NaN or infinite, but a weight must be a finite number")),
            );
        }
        Ok((array, self.named(faults)))
    }

    fn cast(&self, values: &ArrayRef) -> Result<ArrayRef, CastError> {
        match (self.demand, &self.data_type) {
            (Demand::Key, DataType::Int64) => cast_keys(values, KeyType::Int),
            (Demand::Key, _) => cast_keys(values, KeyType::Text),
            (_, data_type) => cast_exactly(values, data_type),
        }
    }

    fn named(&self, faults: Vec<Fault>) -> Vec<Fault> {
        let remedy = |fault: &Fault| match fault {
            Fault { is_number: true, .. } if self.holds_times() && self.epoch.is_some() => {
                "is the unit of --epoch right?"
            }
            Fault { is_number: true, .. } if self.holds_times() => "if it counts from 1970, give its unit with --epoch",
            Fault { wants_widening: true, .. } if self.demand == Demand::Key && !self.is_fixed => {
                "a new graph's keys are text with --keys text"
            }
            _ if self.is_named_by_place => "the file has no header, so name its columns with --columns",
            _ => "",
        };
        let named = |fault: Fault| {
            let remedy = Some(remedy(&fault)).filter(|remedy| !remedy.is_empty());
            let remedy = remedy.map(|remedy| self.remedies.offer(remedy)).unwrap_or_default();
            Fault { cause: format!("column '{}' {}{remedy}", self.name, fault.cause), ..fault }
        };
        faults.into_iter().map(named).collect()
    }
}
