//! Lists taken as sets.

use std::hash::Hash;

use hashbrown::HashSet;

/// Whether `list` has every one of `items`, in a time that follows their lengths and not the product of those.
pub(crate) fn includes<T: Eq + Hash>(list: &[T], items: &[T]) -> bool {
    list == items || {
        let list: HashSet<_> = list.iter().collect();
        items.iter().all(|item| list.contains(item))
    }
}

/// Drops all but the first of equal items.
pub(crate) fn drop_repeats<T: Clone + Eq + Hash>(list: &mut Vec<T>) {
    if list.len() > 1 {
        let mut seen = HashSet::new();
        list.retain(|item| seen.insert(item.clone()));
    }
}
