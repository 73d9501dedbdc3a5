//! A picture of maps and graphs, in rows of three.

use std::ops::Range;
use std::path::Path;

use adgpu::Matrix;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::canvas::Canvas;
use super::{Progress, Result};

const PANEL: (u32, u32) = (440, 350);
const TITLE: (&str, u32) = ("sans-serif", 17);
const LABEL: (&str, u32) = ("sans-serif", 14);
const INKS: [RGBColor; 4] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(90, 90, 90)];

type Area<'a> = DrawingArea<&'a mut Canvas, Shift>;
type Point = (f64, f64);

pub enum Panel {
    Map(Map),
    Graph(Graph),
}

/// Values on a square. Rows go up and columns to the right.
pub struct Map {
    pub title: String,
    pub values: Matrix,
    /// Whether the outer values lie on the square's edges, and not half a cell inside them.
    pub reaches_edges: bool,
    /// The side of the square, and its unit.
    pub side: (f64, &'static str),
    /// What the colours show, with its unit.
    pub quantity: &'static str,
    /// The values at the ends of the colour bar. If they are opposite, zero is white.
    pub range: Range<f64>,
    /// Lines to draw over the values.
    pub outlines: Vec<Vec<Point>>,
}

pub struct Graph {
    pub title: &'static str,
    pub axes: [&'static str; 2],
    pub lines: Vec<(&'static str, Vec<Point>)>,
    pub dots: Vec<(&'static str, Vec<Point>)>,
}

pub fn circle((x, y): Point, radius: f64) -> Vec<Point> {
    let angles = (0..=48).map(|k| f64::from(k) * std::f64::consts::TAU / 48.0);
    angles.map(|angle| (x + radius * angle.cos(), y + radius * angle.sin())).collect()
}

pub fn write(path: &Path, panels: &[Panel]) -> Result<()> {
    let rows = panels.len().div_ceil(3);
    let mut canvas = Canvas::new(3 * PANEL.0, rows as u32 * PANEL.1)?;
    for (area, panel) in (&mut canvas).into_drawing_area().split_evenly((rows, 3)).iter().zip(panels) {
        match panel {
            Panel::Map(map) => map.draw(area)?,
            Panel::Graph(graph) => graph.draw(area)?,
        }
    }
    canvas.write_png(path).map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    println!("Wrote {}", path.display());
    Ok(())
}

/// The costs that named searches met one after another, and the one that noise alone gives so many readings.
pub fn convergence(searches: &[(&'static str, &Progress)], readings: usize) -> Panel {
    let (mut lines, mut count) = (Vec::new(), 0);
    for (name, Progress { costs, .. }) in searches {
        lines.push((*name, costs.iter().zip(count + 1..).map(|(cost, k)| (k as f64, cost.log10())).collect()));
        count += costs.len();
    }
    lines.push(("noise alone", [1, count].map(|k| (k as f64, (readings as f64 / 2.0).log10())).into()));
    Panel::Graph(Graph { title: "Convergence", axes: ["evaluations", "log₁₀ cost"], lines, dots: Vec::new() })
}

/// A number on an axis, without rounding errors or trailing zeros.
fn tick(value: &f64) -> String {
    format!(" {} ", (value * 1e9).round() / 1e9 + 0.0).replace('-', "−")
}

impl Map {
    fn draw(&self, area: &Area) -> Result<()> {
        let (square, bar) = area.split_horizontally(PANEL.0 - 105);
        let (side, unit) = self.side;
        let mut chart = ChartBuilder::on(&square)
            .margin(8)
            .caption(&self.title, TITLE)
            .x_label_area_size(40)
            .y_label_area_size(50)
            .build_cartesian_2d(0.0..side, 0.0..side)?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().x_labels(7).y_labels(7).label_style(LABEL);
        mesh.x_label_formatter(&tick).y_label_formatter(&tick);
        mesh.x_desc(format!("x ({unit})")).y_desc(format!("y ({unit})")).draw()?;
        let n = self.values.nrows();
        let overhang = if self.reaches_edges { 0.5 } else { 0.0 };
        let edge = |k: usize| side * ((k as f64 - overhang) / (n as f64 - 2.0 * overhang)).clamp(0.0, 1.0);
        let corner = |i, j| (edge(i), edge(j));
        chart.draw_series((0..n * n).map(|cell| {
            let (i, j) = (cell % n, cell / n);
            Rectangle::new([corner(i, j), corner(i + 1, j + 1)], self.colour(self.values[(j, i)]).filled())
        }))?;
        chart.draw_series(self.outlines.iter().map(|points| PathElement::new(points.clone(), INKS[1])))?;

        let mut chart = ChartBuilder::on(&bar)
            .margin_top(35)
            .margin_bottom(48)
            .margin_right(22)
            .right_y_label_area_size(66)
            .build_cartesian_2d(0.0..1.0, self.range.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.disable_mesh().y_labels(7).y_label_formatter(&tick).label_style(LABEL).y_desc(self.quantity).draw()?;
        let level = |k: u32| self.range.start + (self.range.end - self.range.start) * f64::from(k) / 128.0;
        let band = |k| Rectangle::new([(0.0, level(k)), (1.0, level(k + 1))], self.colour(level(k)).filled());
        chart.draw_series((0..128).map(band))?;
        Ok(())
    }

    fn colour(&self, value: f64) -> RGBColor {
        let Range { start, end } = self.range;
        let fraction = ((value - start) / (end - start)).clamp(0.0, 1.0);
        if start == -end {
            DerivedColorMap::new(&[RGBColor(33, 102, 172), WHITE, RGBColor(178, 24, 43)]).get_color(fraction)
        } else {
            ViridisRGB::get_color(fraction)
        }
    }
}

impl Graph {
    fn draw(&self, area: &Area) -> Result<()> {
        // `above` is the share of room for the legend.
        let extent = |coordinate: fn(&Point) -> f64, above: f64| {
            let values = self.lines.iter().chain(&self.dots).flat_map(|(_, points)| points).map(coordinate);
            let (low, high) = values.fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)));
            low - 0.03 * (high - low)..high + above * (high - low)
        };
        let mut chart = ChartBuilder::on(area)
            .margin(8)
            .margin_right(20)
            .caption(self.title, TITLE)
            .x_label_area_size(40)
            .y_label_area_size(58)
            .build_cartesian_2d(extent(|point| point.0, 0.03), extent(|point| point.1, 0.35))?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.1)).x_labels(7).y_labels(7).label_style(LABEL);
        mesh.x_label_formatter(&tick).y_label_formatter(&tick);
        mesh.x_desc(self.axes[0]).y_desc(self.axes[1]).draw()?;
        for ((name, points), ink) in self.lines.iter().zip(INKS) {
            let key = move |(x, y)| PathElement::new([(x, y), (x + 20, y)], ink.stroke_width(2));
            chart.draw_series(LineSeries::new(points.clone(), ink.stroke_width(2)))?.label(*name).legend(key);
        }
        for (name, points) in &self.dots {
            let dots = points.iter().map(|&point| Circle::new(point, 3, BLACK));
            chart.draw_series(dots)?.label(*name).legend(|(x, y)| Circle::new((x + 10, y), 3, BLACK));
        }
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperRight).background_style(WHITE.mix(0.8)).label_font(LABEL).draw()?;
        Ok(())
    }
}
