//! The results: a Markdown table, and a chart of each ratio against its target.

use std::fmt::Write;

use grantlog_testkit::repo;

#[derive(Clone, Copy)]
pub enum Figure {
    Seconds(f64),
    PerSecond(f64),
    Bytes(f64),
}

/// How ours is put against the reference, and what it must reach.
#[derive(Clone, Copy)]
pub enum Goal {
    /// At least this many times better.
    Better(f64),
    /// At most this many times worse.
    Within(f64),
    /// There is no target.
    Shown,
}

impl Figure {
    fn cost(self) -> f64 {
        match self {
            Self::Seconds(cost) | Self::Bytes(cost) => cost,
            Self::PerSecond(rate) => 1.0 / rate,
        }
    }
}

fn rounded(value: f64) -> String {
    format!("{value:.*}", if value < 9.995 { 2 } else { usize::from(value < 99.95) })
}

impl std::fmt::Display for Figure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match *self {
            Self::Seconds(time) if time < 1e-3 => write!(f, "{} µs", rounded(time * 1e6)),
            Self::Seconds(time) if time < 1.0 => write!(f, "{} ms", rounded(time * 1e3)),
            Self::Seconds(time) => write!(f, "{} s", rounded(time)),
            Self::PerSecond(rate) => write!(f, "{rate:.0}/s"),
            Self::Bytes(bytes) => write!(f, "{:.0} MB", bytes / 1e6),
        }
    }
}

pub struct Table {
    measuring: bool,
    lines: Vec<String>,
    /// Each row with a target, and how many times over it meets it.
    margins: Vec<(String, f64)>,
}

impl Table {
    pub fn new(measuring: bool) -> Self {
        Self { measuring, lines: Vec::new(), margins: Vec::new() }
    }

    pub fn row(&mut self, what: &str, ours: Figure, reference: &str, theirs: Figure, goal: Goal) {
        let better = theirs.cost() / ours.cost();
        let ratio = if better >= 1.0 {
            format!("{}× better", rounded(better))
        } else {
            format!("{}× worse", rounded(1.0 / better))
        };
        let target = match goal {
            Goal::Better(times) => Some((format!("{times}× better"), better / times)),
            Goal::Within(times) => Some((format!("within {}×", (times * 100.0).round() / 100.0), better * times)),
            Goal::Shown => None,
        };
        let verdict = target
            .as_ref()
            .map(|(text, margin)| format!("{text}: {}", if *margin >= 1.0 { "met" } else { "**missed**" }));
        let line = format!("| {what} | {ours} | {reference} | {theirs} | {ratio} | {} |", verdict.unwrap_or_default());
        if self.measuring {
            eprintln!("{line}");
        }
        self.lines.push(line);
        self.margins.extend(target.map(|(_, margin)| (what.to_owned(), margin)));
    }

    pub fn finish(self) {
        if !self.measuring {
            return println!("every engine agreed, in {} comparisons", self.lines.len());
        }
        println!("| What | grantlog | Reference | Its figure | Ratio | Target |\n|---|---:|---|---:|---|---|");
        println!("{}", self.lines.join("\n"));
        let chart = repo("target/benchmarks.svg");
        std::fs::write(&chart, self.chart()).unwrap();
        eprintln!("the chart is {}", chart.display());
    }

    /// Bars on a logarithmic axis, to the right of the line where a target is met.
    fn chart(&self) -> String {
        let (axis, height) = (620.0, 44 + 22 * self.margins.len());
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 860 {height}\" font-family=\"sans-serif\" font-size=\"12\">\n\
             <rect width=\"860\" height=\"{height}\" fill=\"#fff\"/>\n\
             <text x=\"{axis}\" y=\"18\" text-anchor=\"middle\">short of the target ← | → past it (log scale)</text>\n"
        );
        for (index, (what, margin)) in self.margins.iter().enumerate() {
            let (y, length) = (30 + 22 * index, (margin.log2() * 36.0).clamp(-170.0, 190.0));
            let (colour, anchor, gap) =
                if *margin >= 1.0 { ("#2e7d5b", "start", 6.0) } else { ("#b4472f", "end", -6.0) };
            let (left, width, end, line) = (axis + length.min(0.0), length.abs().max(1.0), axis + length + gap, y + 12);
            writeln!(svg, "<text x=\"8\" y=\"{line}\">{}</text>", what.replace('`', "")).unwrap();
            writeln!(svg, "<rect x=\"{left:.0}\" y=\"{y}\" width=\"{width:.0}\" height=\"15\" fill=\"{colour}\"/>")
                .unwrap();
            writeln!(svg, "<text x=\"{end:.0}\" y=\"{line}\" text-anchor=\"{anchor}\">{}×</text>", rounded(*margin))
                .unwrap();
        }
        format!("{svg}<path d=\"M{axis} 24V{}\" stroke=\"#333\"/>\n</svg>\n", height - 10)
    }
}

pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Runs each side once a round, in turns, and gives each one's median.
pub fn in_turns<const N: usize>(rounds: usize, mut sides: [&mut dyn FnMut() -> f64; N]) -> [f64; N] {
    let rounds: Vec<[f64; N]> = (0..rounds).map(|_| std::array::from_fn(|side| sides[side]())).collect();
    std::array::from_fn(|side| median(rounds.iter().map(|round| round[side])))
}
