//! Checks that answers agree, and shows the ratios as a table and a chart.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::timing::median;
use crate::{Result, verdict};

#[derive(Clone, Copy)]
pub(super) struct Trial {
    pub(super) seconds: f64,
    /// `None` where there is no path.
    pub(super) answer: Option<f64>,
    /// The sum of the squares of every vertex's hops, cost or score, from a system that gives them.
    pub(super) total: Option<f64>,
}

impl Trial {
    pub(super) fn new(seconds: f64, answer: Option<f64>) -> Self {
        Self { seconds, answer, total: None }
    }

    fn agrees_with(&self, other: &Self) -> bool {
        let is_close = |(one, other): (f64, f64)| (one - other).abs() <= 1e-9 * one;
        self.answer == other.answer && self.total.zip(other.total).is_none_or(is_close)
    }
}

/// It prints its rows as they come.
pub(super) struct ResultTable {
    /// The comparisons with a peer that have a target: the work, how many times as quick we are, and the target.
    bars: Vec<(String, f64, f64)>,
    notes: Vec<String>,
    is_met: bool,
}

impl ResultTable {
    pub(super) fn new() -> Self {
        println!("| Work | wendb, ms | Beside | ms | Times as quick | Target |\n|---|---:|---|---:|---:|---|");
        Self { bars: Vec::new(), notes: Vec::new(), is_met: true }
    }

    /// The trials are the same ones in the same order, but a slow peer may have had only the first, or none.
    pub(super) fn add(
        &mut self,
        work: String,
        ours: &[Trial],
        peer: (&str, &[Trial]),
        target: Option<f64>,
    ) -> Result<()> {
        let ratio = self.row(&work, ours, peer, target)?;
        self.bars.extend(ratio.zip(target).map(|(ratio, target)| (format!("{work}: {}", peer.0), ratio, target)));
        Ok(())
    }

    /// Compares two ways of our own, of which the first may take `limit` times as long.
    pub(super) fn add_own(&mut self, work: String, ours: &[Trial], other: (&str, &[Trial]), limit: f64) -> Result<()> {
        self.row(&work, ours, other, Some(limit.recip())).map(drop)
    }

    fn row(
        &mut self,
        work: &str,
        ours: &[Trial],
        (peer, theirs): (&str, &[Trial]),
        target: Option<f64>,
    ) -> Result<Option<f64>> {
        let millis = |trials: &[Trial]| 1e3 * median(trials.iter().map(|trial| trial.seconds).collect());
        if let Some((ours, theirs)) = ours.iter().zip(theirs).find(|(ours, theirs)| !ours.agrees_with(theirs)) {
            let [ours, theirs] = [ours, theirs].map(|trial| (trial.answer, trial.total));
            return Err(format!("{work}: wendb gives {ours:?}, and {peer} {theirs:?}").into());
        }
        if theirs.is_empty() {
            println!("| {work} | {} | {peer} | | | not compared |", rounded(millis(ours)));
            return Ok(None);
        }
        let peer = if theirs.len() < ours.len() {
            format!("{peer}, {} of {} trials", theirs.len(), ours.len())
        } else {
            peer.to_owned()
        };
        let (ours, theirs) = (millis(&ours[..theirs.len().min(ours.len())]), millis(theirs));
        let ratio = theirs / ours;
        self.is_met &= target.is_none_or(|target| ratio >= target);
        let target = target.map(|target| format!("{}: {}", (target * 100.0).round() / 100.0, verdict(ratio >= target)));
        println!(
            "| {work} | {} | {peer} | {} | {} | {} |",
            rounded(ours),
            rounded(theirs),
            rounded(ratio),
            target.unwrap_or_default()
        );
        Ok(Some(ratio))
    }

    pub(super) fn note(&mut self, note: String, is_met: bool) {
        self.notes.push(note);
        self.is_met &= is_met;
    }

    /// Whether every target is met.
    pub(super) fn finish(self) -> bool {
        println!("\n{}", self.notes.join("\n"));
        self.is_met
    }

    pub(super) fn plot(&self, path: &Path) -> Result<()> {
        const LABEL_WIDTH: u32 = 330;
        let (count, most) = (
            self.bars.len() as f64,
            self.bars.iter().fold(2.0, |most, (_, ratio, target)| ratio.max(*target).max(most)),
        );
        let area = SVGBackend::new(path, (760, 70 + 22 * self.bars.len() as u32)).into_drawing_area();
        area.fill(&WHITE)?;
        let mut chart = ChartBuilder::on(&area)
            .margin(12)
            .margin_left(LABEL_WIDTH)
            .x_label_area_size(44)
            .build_cartesian_2d((0.25..1.3 * most).log_scale(), 0.0..count)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_y_mesh()
            .max_light_lines(0)
            .x_label_formatter(&|ratio| ratio.to_string())
            .label_style(("sans-serif", 14));
        mesh.x_desc("times as quick as the peer; the black mark is the target").draw()?;
        for (nth, (work, ratio, target)) in self.bars.iter().enumerate() {
            let (top, colour) =
                (count - nth as f64, if ratio >= target { RGBColor(30, 100, 190) } else { RGBColor(200, 80, 40) });
            chart.draw_series([Rectangle::new([(1.0, top - 0.2), (ratio.max(0.25), top - 0.8)], colour.filled())])?;
            chart.draw_series([PathElement::new(
                [(*target, top - 0.05), (*target, top - 0.95)],
                BLACK.stroke_width(2),
            )])?;
            let (style, (x, y)) = (TextStyle::from(("sans-serif", 14)), chart.backend_coord(&(0.25, top - 0.5)));
            area.draw_text(work, &style.pos(Pos::new(HPos::Right, VPos::Center)), (x - 6, y))?;
        }
        Ok(area.present()?)
    }
}

/// With about three digits.
fn rounded(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 3.0) as usize)
}
