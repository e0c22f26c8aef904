//! The latency of path queries while a stream shortens roads, which wears the bounds down.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Args;
use fastrand::Rng;
use plotters::prelude::*;
use wendb::Database;

use crate::graphs::{self, BlockingSession};
use crate::roads::Roads;
use crate::timing::{median, timed};
use crate::{Result, verdict};

const PAIRS: usize = 40;

#[derive(Args)]
pub(crate) struct Refresh {
    #[command(flatten)]
    roads: Roads,
    /// How many roads are halved in length each second
    #[arg(long, default_value_t = 5.0)]
    rate: f64,
    /// How long the stream lasts, each time
    #[arg(long, default_value_t = 90.0)]
    seconds: f64,
    /// Where to write the chart, as SVG
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
}

/// Seconds into the stream, and the mean milliseconds of a query.
type Series = Vec<(f64, f64)>;

impl Refresh {
    pub(crate) fn run(&self, dir: &Path) -> Result<bool> {
        let ((never, _), (lazy, refreshes)) = (self.stream(dir, "NULL")?, self.stream(dir, "0.2")?);
        let during = |series: &Series, from: f64, to: f64| {
            median(series.iter().filter(|(at, _)| (from..to).contains(at)).map(|(_, millis)| *millis).collect())
        };
        println!("| Median ms of a query | First second | Last third | Refreshes |\n|---|---:|---:|---:|");
        let [off, on] = [("never refreshed", &never, 0), ("refreshed when 20% slower", &lazy, refreshes)].map(
            |(name, series, refreshes)| {
                let late = during(series, self.seconds * 2.0 / 3.0, f64::MAX);
                println!("| {name} | {:.2} | {late:.2} | {refreshes} |", during(series, 0.0, 1.0));
                late
            },
        );
        self.plot.as_deref().map_or(Ok(()), |path| plot(path, self.seconds, [&never, &lazy]))?;
        println!("\nRefreshing keeps queries at least twice as quick: {}.", verdict(2.0 * on <= off));
        Ok(2.0 * on <= off)
    }

    /// Also returns the number of refreshes.
    fn stream(&self, dir: &Path, slowdown: &str) -> Result<(Series, u64)> {
        let database = Database::open(dir.join(slowdown))?;
        let (graph, sql, mut random) =
            (self.roads.import(&database, dir)?, BlockingSession::new(&database)?, Rng::with_seed(2));
        sql.ask(&format!("ALTER GRAPH g SET (refresh_slowdown = {slowdown})"))?;
        let (pairs, edges) = (graphs::random_pairs(&database, PAIRS)?, graph.snapshot().edge_count()?);
        let (started, mut series, mut changed) = (Instant::now(), Series::new(), 0);
        while let at = started.elapsed().as_secs_f64()
            && at < self.seconds
        {
            let ids: Vec<String> =
                (changed..(at * self.rate) as usize).map(|_| random.u64(1..=edges).to_string()).collect();
            if !ids.is_empty() {
                sql.ask(&format!("UPDATE g.edges SET weight = weight / 2 WHERE edge_id IN ({})", ids.join(", ")))?;
                changed += ids.len();
            }
            let snapshot = graph.snapshot();
            let (seconds, ()) = timed(|| {
                pairs.iter().try_for_each(|[source, target]| snapshot.shortest_path(*source, *target).run().map(drop))
            })?;
            series.push((at, seconds * 1e3 / PAIRS as f64));
        }
        Ok((series, graph.sketch_status()?.refreshes))
    }
}

fn plot(path: &Path, seconds: f64, lines: [&Series; 2]) -> Result<()> {
    let top = lines.iter().flat_map(|series| series.iter().map(|(_, millis)| *millis)).fold(0.0, f64::max) * 1.1;
    let area = SVGBackend::new(path, (720, 320)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .margin(12)
        .x_label_area_size(40)
        .y_label_area_size(48)
        .build_cartesian_2d(0.0..seconds, 0.0..top)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .x_desc("seconds into the stream")
        .y_desc("ms for a query")
        .label_style(("sans-serif", 14))
        .draw()?;
    for (series, (name, colour)) in lines
        .into_iter()
        .zip([("never refreshed", RGBColor(200, 80, 40)), ("refreshed lazily", RGBColor(30, 100, 190))])
    {
        let line = chart.draw_series(LineSeries::new(series.iter().copied(), colour.stroke_width(2)))?;
        line.label(name).legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::UpperLeft)
        .background_style(WHITE)
        .label_font(("sans-serif", 14))
        .draw()?;
    Ok(area.present()?)
}
