//! A set in the order of insertion, which allocates nothing while it is small.

use std::hash::Hash;
use std::ops::Deref;

use hashbrown::HashSet;

use super::Ix;
use crate::Uid;

const INLINE: usize = 32;

/// What a [`Set`] holds.
pub(crate) trait Member: Copy + Eq + Hash {
    /// Fills the places that are not yet taken.
    const BLANK: Self;

    /// A byte in which most members differ.
    fn spread(self) -> u8;
}

impl Member for Ix {
    const BLANK: Self = Self(0);

    #[inline]
    fn spread(self) -> u8 {
        self.0 as u8
    }
}

impl Member for Uid {
    const BLANK: Self = Self(0);

    fn spread(self) -> u8 {
        self.0 as u8
    }
}

pub(crate) struct Set<T> {
    /// The first of its members, or all of them.
    first: [T; INLINE],
    len: usize,
    /// A bit for each byte that a member spreads to.
    spread: [u64; 4],
    /// All of its members, once `first` has no room.
    all: Option<Box<(Vec<T>, HashSet<T>)>>,
}

impl<T: Member> Set<T> {
    #[inline]
    pub fn new() -> Self {
        Self { first: [T::BLANK; INLINE], len: 0, spread: [0; 4], all: None }
    }

    pub fn has(&self, item: T) -> bool {
        self.all.as_ref().map_or_else(|| self.contains(&item), |all| all.1.contains(&item))
    }

    /// Whether it was new.
    #[inline(always)]
    pub fn add(&mut self, item: T) -> bool {
        let (word, bit) = (usize::from(item.spread() / 64), 1 << (item.spread() % 64));
        let seen = self.spread[word] & bit != 0;
        self.spread[word] |= bit;
        if seen || self.len >= INLINE {
            return self.add_slowly(item);
        }
        self.first[self.len] = item;
        self.len += 1;
        true
    }

    #[cold]
    fn add_slowly(&mut self, item: T) -> bool {
        if self.has(item) {
            return false;
        }
        if let Some(place) = self.first.get_mut(self.len) {
            *place = item;
        } else {
            let all = self.all.get_or_insert_with(|| Box::new((self.first.to_vec(), self.first.into_iter().collect())));
            all.0.push(item);
            all.1.insert(item);
        }
        self.len += 1;
        true
    }

    /// Adds all that `step` leads to from its members, nearest first.
    #[inline(always)]
    pub fn close(&mut self, mut step: impl FnMut(T, &mut Self)) {
        let mut next = 0;
        while next < self.len {
            step(self.first.get(next).copied().unwrap_or_else(|| self[next]), self);
            next += 1;
        }
    }

    /// `start`, and all that `step` leads to from it.
    pub fn closure(start: impl IntoIterator<Item = T>, step: impl FnMut(T, &mut Self)) -> Self {
        let mut set = Self::new();
        set.extend(start);
        set.close(step);
        set
    }
}

impl<T: Member> Extend<T> for Set<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, items: I) {
        for item in items {
            self.add(item);
        }
    }
}

impl<T> Deref for Set<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        self.all.as_ref().map_or_else(|| &self.first[..self.len], |all| &all.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_each_member_once_and_in_order_however_they_collide() {
        for (count, stride) in [(5, 1), (32, 256), (33, 1), (300, 128)] {
            let members: Vec<_> = (0..count).map(|it| Ix(it * stride)).collect();
            let mut set = Set::new();
            for (index, member) in members.iter().enumerate() {
                assert!(!set.has(*member) && set.add(*member));
                assert!(members[..=index].iter().all(|earlier| set.has(*earlier) && !set.add(*earlier)));
            }
            assert_eq!(*set, members);
        }
    }
}
