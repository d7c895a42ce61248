//! A board as SVG: the hexes, one tool's zones, and the pieces with their levels.

use std::fmt::{self, Display};

use askama::Template;
use askama::filters::HtmlSafe;
use grantlog_model::Text;
use grantlog_model::board::{distance, levels};
use grantlog_model::record::{Hex, Level, Linking, ToolPiece};

use crate::ui::{Hidden, Icon, Link};

/// The distance from a hex's centre to its corners.
const SIZE: f64 = 44.0;
/// The most rows and columns that are drawn either side of the middle. A larger board is seen through this window.
const ROWS: i32 = 6;
const COLUMNS: i32 = 8;

/// A piece as it stands, or as an edit would have it.
#[derive(Clone)]
pub struct Standing {
    pub id: Text,
    pub icon: Icon,
    pub at: Hex,
    pub tool: Option<ToolPiece>,
}

/// The levels that a hex gets from a tool.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Grant([bool; 3]);

impl Grant {
    pub fn of(tool: &Standing, hex: Hex) -> Self {
        let Some(piece) = &tool.tool else { return Self::default() };
        let given = levels(piece, tool.at, hex);
        Self([Level::Read, Level::Write, Level::Execute].map(|level| given.contains(&level)))
    }

    pub fn is_none(self) -> bool {
        self == Self::default()
    }

    fn spelt(self, names: [&'static str; 3]) -> Vec<&'static str> {
        names.into_iter().zip(self.0).filter_map(|(name, given)| given.then_some(name)).collect()
    }

    fn letters(self) -> String {
        if self.is_none() { "–".into() } else { self.spelt(["R", "W", "X"]).concat() }
    }

    pub fn words(self) -> String {
        if self.is_none() { "no access".into() } else { self.spelt(["read", "write", "execute"]).join(", ") }
    }

    fn class(self) -> &'static str {
        match self.0 {
            [_, _, true] => "level-x",
            [true, true, _] => "level-rw",
            [true, ..] => "level-r",
            [_, true, _] => "level-w",
            _ => "level-none",
        }
    }
}

/// A hex, and where it is drawn. It displays as the attributes that the script reads.
#[derive(Clone, Copy)]
struct Spot {
    q: i32,
    r: i32,
    x: i32,
    y: i32,
}

impl Display for Spot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, r#"data-q="{}" data-r="{}" data-x="{}" data-y="{}""#, self.q, self.r, self.x, self.y)
    }
}

impl HtmlSafe for Spot {}

struct Tile {
    spot: Spot,
    grant: Grant,
    /// In range of the chosen tool, or linked to it, even if its zone gives nothing.
    served: bool,
    linked: bool,
}

struct Wire {
    from: Spot,
    to: Spot,
    grant: Grant,
    far: bool,
}

struct Token {
    id: Text,
    spot: Spot,
    link: Link,
    icon: Icon,
    is_tool: bool,
    grant: Grant,
    description: String,
}

#[derive(Template)]
#[template(path = "pages/board.html")]
pub struct Picture {
    view_box: String,
    hexes: Vec<Tile>,
    wires: Vec<Wire>,
    trail: Option<(Spot, Spot)>,
    pieces: Vec<Token>,
    /// The form that a drag posts, if the viewer may move pieces.
    pub mover: Option<(String, Hidden)>,
}

/// The rectangle that is drawn, in rows and in half hexes across.
struct Window {
    rows: (i32, i32),
    across: (i32, i32),
}

fn across([q, r]: Hex) -> i32 {
    2 * q + r
}

impl Window {
    fn around(hexes: &[Hex], middle: Hex) -> Self {
        let extent = |of: fn(Hex) -> i32, margin: i32, least: i32, most: i32| {
            let values = || hexes.iter().copied().chain([middle]).map(of);
            let (low, high) = (values().min().unwrap_or(0) - margin, values().max().unwrap_or(0) + margin);
            let spare = (2 * least - (high - low) + 1).max(0) / 2;
            if high - low > 2 * most { (of(middle) - most, of(middle) + most) } else { (low - spare, high + spare) }
        };
        Self { rows: extent(|hex| hex[1], 1, 2, ROWS), across: extent(across, 3, 7, 2 * COLUMNS) }
    }

    fn holds(&self, hex: Hex) -> bool {
        (self.rows.0..=self.rows.1).contains(&hex[1]) && (self.across.0..=self.across.1).contains(&across(hex))
    }

    fn hexes(&self) -> impl Iterator<Item = Hex> {
        let row = move |r: i32| {
            (self.across.0..=self.across.1).filter(move |x| (x - r) % 2 == 0).map(move |x| [(x - r) / 2, r])
        };
        (self.rows.0..=self.rows.1).flat_map(row)
    }

    fn point(&self, across: i32, row: i32) -> (i32, i32) {
        let (x, y) = (f64::from(across - self.across.0 + 1), f64::from(row - self.rows.0));
        ((x * SIZE * 3_f64.sqrt() / 2.0).round() as i32, (SIZE + y * SIZE * 1.5) as i32)
    }

    fn spot(&self, hex: Hex) -> Spot {
        let (x, y) = self.point(across(hex), hex[1]);
        Spot { q: hex[0], r: hex[1], x, y }
    }
}

/// What is to be drawn.
pub struct Layout<'a> {
    pub pieces: &'a [Standing],
    /// The tool whose zones are shown.
    pub focus: Option<&'a Standing>,
    pub selected: Option<&'a Standing>,
    /// Where the selected piece stood before the move that is being previewed.
    pub origin: Option<Hex>,
}

impl Layout<'_> {
    pub fn draw(&self, href: impl Fn(&Standing) -> String) -> Picture {
        let tool = self.focus.and_then(|focus| Some((focus, focus.tool.as_ref()?)));
        let explicit = tool.filter(|(_, tool)| tool.linking == Linking::Explicit);
        let links: Vec<Hex> = explicit.iter().flat_map(|(_, tool)| &tool.links).map(|link| link.at).collect();
        let mut wanted: Vec<Hex> =
            self.pieces.iter().map(|piece| piece.at).chain(links.clone()).chain(self.origin).collect();
        for (at, tool) in self.pieces.iter().filter_map(|piece| Some((piece.at, piece.tool.as_ref()?))) {
            let reach = i32::try_from(tool.range.clamp(1, 4)).unwrap_or(1) - 1;
            wanted.extend([[reach, 0], [-reach, 0], [0, reach], [0, -reach]].map(|[q, r]| [at[0] + q, at[1] + r]));
        }
        let middle = self.selected.or(self.focus).or(self.pieces.first()).map_or([0, 0], |piece| piece.at);
        let window = Window::around(&wanted, middle);
        let hexes = window.hexes().map(|hex| {
            let linked = links.contains(&hex);
            let in_range =
                tool.is_some_and(|(focus, tool)| (1..=u64::from(tool.range)).contains(&distance(focus.at, hex)));
            let grant = self.focus.map(|focus| Grant::of(focus, hex)).unwrap_or_default();
            Tile { spot: window.spot(hex), grant, served: linked || (in_range && explicit.is_none()), linked }
        });
        let (mut pieces, mut wires) = (Vec::new(), Vec::new());
        for piece in self.pieces.iter().filter(|piece| window.holds(piece.at)) {
            let served = self.serving(piece);
            for (tool, grant) in served.iter().filter(|(tool, _)| window.holds(tool.at)) {
                let (from, to) = (window.spot(tool.at), window.spot(piece.at));
                wires.push(Wire { from, to, grant: *grant, far: distance(tool.at, piece.at) > 1 });
            }
            let name = piece.id.split_once(':').map_or(piece.id.as_str(), |(_, name)| name);
            let short =
                if name.chars().count() > 10 { name.chars().take(9).chain(['…']).collect() } else { name.to_owned() };
            let place = format!("{} at {}, {}", piece.id, piece.at[0], piece.at[1]);
            let access: Vec<_> =
                served.iter().map(|(tool, grant)| format!("{} on {}", grant.words(), tool.id)).collect();
            pieces.push(Token {
                id: piece.id.clone(),
                spot: window.spot(piece.at),
                link: Link::new(short, href(piece)).current(self.selected.is_some_and(|it| it.id == piece.id)),
                icon: piece.icon,
                is_tool: piece.tool.is_some(),
                grant: served.first().map(|(_, grant)| *grant).unwrap_or_default(),
                description: match &piece.tool {
                    Some(_) => format!("{place}: a tool"),
                    None if access.is_empty() => format!("{place}: no access"),
                    None => format!("{place}: {}", access.join("; ")),
                },
            });
        }
        let (width, bottom) = window.point(window.across.1 + 1, window.rows.1);
        let trail = self.origin.zip(self.selected).filter(|(from, piece)| *from != piece.at && window.holds(*from));
        Picture {
            view_box: format!("0 0 {width} {}", f64::from(bottom) + SIZE),
            hexes: hexes.collect(),
            wires,
            trail: trail.map(|(from, piece)| (window.spot(from), window.spot(piece.at))),
            pieces,
            mover: None,
        }
    }

    /// The tools that give an agent's hex anything: the one in focus first, then the nearest.
    fn serving(&self, agent: &Standing) -> Vec<(&Standing, Grant)> {
        let tools = self.pieces.iter().filter(|_| agent.tool.is_none()).map(|tool| (tool, Grant::of(tool, agent.at)));
        let mut served: Vec<_> = tools.filter(|(_, grant)| !grant.is_none()).collect();
        served
            .sort_by_key(|(tool, _)| (self.focus.is_none_or(|focus| focus.id != tool.id), distance(tool.at, agent.at)));
        served
    }
}
