//! Searching and paging, so that no page grows with the organization.

use grantlog_model::Result;

use crate::ui::{Field, Filters, Link, Pager, words};
use crate::visit::Visit;

/// Rows on one page.
pub const ROWS: usize = 50;

/// What was typed in a page's search box: words that must all occur, in any case.
pub struct Search(Vec<String>);

impl Search {
    pub fn of(visit: &Visit) -> Self {
        Self::named(visit, "q")
    }

    /// For a page where `q` means something else.
    pub fn named(visit: &Visit, name: &str) -> Self {
        Self(visit.query.text(name).unwrap_or_default().split_whitespace().map(str::to_lowercase).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// `text` is made only when there is something to look for.
    pub fn finds<T: AsRef<str>>(&self, text: impl FnOnce() -> T) -> bool {
        self.is_empty() || {
            let text = text().as_ref().to_lowercase();
            self.0.iter().all(|word| text.contains(word))
        }
    }

    /// What an empty list says.
    pub fn or(&self, nothing_yet: &str) -> String {
        if self.is_empty() { nothing_yet } else { "Nothing matches the search." }.into()
    }
}

impl Visit {
    pub fn search_box(&self, example: &'static str) -> Filters {
        self.filters(vec![Field::text("q", "Search").example(example)], "Search")
    }

    /// The page of `items`, in their order, that the query's `name` asks for.
    pub fn page<T: Ord>(&self, name: &str, mut items: Vec<T>, size: usize) -> Result<(Vec<T>, Pager)> {
        let total = items.len();
        let number = self.query.number::<usize>(name)?.unwrap_or(1).clamp(1, total.div_ceil(size).max(1));
        let (start, end) = ((number - 1) * size, total.min(number * size));
        // Two selections find the page without sorting the rest.
        if end < total {
            items.select_nth_unstable(end);
            items.truncate(end);
        }
        if start > 0 {
            items.select_nth_unstable(start);
        }
        let mut page = items.split_off(start);
        page.sort_unstable();
        let link = |text, number: usize| Link::new(text, self.here_with(name, number));
        let range = || format!("{}–{} of {}", words::number(start + 1), words::number(end), words::number(total));
        let pager = Pager {
            summary: if total > size { range() } else { String::new() },
            previous: (start > 0).then(|| link("Previous", number - 1)),
            next: (end < total).then(|| link("Next", number + 1)),
        };
        Ok((page, pager))
    }

    /// The pager of a list that goes on from a cursor, which the query holds as `name`.
    pub fn cursor(&self, name: &str, next: Option<impl ToString>) -> Pager {
        Pager {
            summary: String::new(),
            previous: self.query.raw(name).map(|_| Link::new("First page", self.query.without(&[name]).on(&self.path))),
            next: next.map(|next| Link::new("Next", self.here_with(name, next))),
        }
    }
}
