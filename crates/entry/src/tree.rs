//! The Merkle tree of RFC 6962, with SHA-256. The ledger's leaves are its entries' hashes, in order.

use std::ops::Range;

use grantlog_model::Bytes32;
use sha2::{Digest, Sha256};

fn leaf_hash(leaf: &[u8]) -> Bytes32 {
    Bytes32(Sha256::new().chain_update([0]).chain_update(leaf).finalize().into())
}

fn node_hash(left: Bytes32, right: Bytes32) -> Bytes32 {
    Bytes32(Sha256::new().chain_update([1]).chain_update(left.0).chain_update(right.0).finalize().into())
}

/// The size of the left subtree of a tree of at least two leaves: the largest power of two below `size`.
fn left_size(size: u64) -> u64 {
    1 << (size - 1).ilog2()
}

/// The way down from the root of a tree of `size` leaves toward the leaf `index`: at each step the subtree that is
/// entered, and its sibling.
fn descent(index: u64, size: u64) -> impl Iterator<Item = (Range<u64>, Range<u64>)> {
    let mut span = 0..size;
    std::iter::from_fn(move || {
        let middle = span.start + (span.end - span.start > 1).then(|| left_size(span.end - span.start))?;
        let (left, right) = (span.start..middle, middle..span.end);
        let (entered, sibling) = if index < middle { (left, right) } else { (right, left) };
        span = entered.clone();
        Some((entered, sibling))
    })
}

/// The subtrees whose hashes prove that the first `old` leaves begin a tree of `new`, from the bottom up: the largest
/// that ends at `old`, and its siblings on the way to the root.
fn consistency_spans(old: u64, new: u64) -> (Range<u64>, Vec<Range<u64>>) {
    let (mut shared, mut siblings) = (0..new, Vec::new());
    for (entered, sibling) in descent(old - 1, new) {
        if shared.end == old {
            break;
        }
        shared = entered;
        siblings.insert(0, sibling);
    }
    (shared, siblings)
}

/// A tree that only grows, and answers for every size that it has had.
#[derive(Clone, Debug, Default)]
pub struct Tree {
    /// At `k`, the hashes of the full subtrees of `2^k` leaves.
    levels: Vec<Vec<Bytes32>>,
}

impl Tree {
    /// The number of leaves.
    pub fn size(&self) -> u64 {
        self.levels.first().map_or(0, |leaves| leaves.len() as u64)
    }

    /// Adds a leaf.
    pub fn push(&mut self, leaf: &[u8]) {
        let mut hash = leaf_hash(leaf);
        for level in &mut self.levels {
            level.push(hash);
            match level.last_chunk() {
                Some(&[left, right]) if level.len() % 2 == 0 => hash = node_hash(left, right),
                _ => return,
            }
        }
        self.levels.push(vec![hash]);
    }

    /// The root of the first `size` leaves, if there are that many.
    pub fn root(&self, size: u64) -> Option<Bytes32> {
        if size == 0 { Some(Bytes32(Sha256::digest([]).into())) } else { self.hash(0..size) }
    }

    /// The audit path of the leaf `index`, from 0, among the first `size`.
    pub fn inclusion(&self, index: u64, size: u64) -> Option<Vec<Bytes32>> {
        if index >= size || size > self.size() {
            return None;
        }
        let siblings: Vec<_> = descent(index, size).map(|(_, sibling)| sibling).collect();
        siblings.into_iter().rev().map(|span| self.hash(span)).collect()
    }

    /// The proof that the first `old` leaves begin the first `new`.
    pub fn consistency(&self, old: u64, new: u64) -> Option<Vec<Bytes32>> {
        if old == 0 || old > new || new > self.size() {
            return None;
        }
        let (shared, siblings) = consistency_spans(old, new);
        (shared.start > 0).then_some(shared).into_iter().chain(siblings).map(|span| self.hash(span)).collect()
    }

    fn hash(&self, span: Range<u64>) -> Option<Bytes32> {
        let size = span.end - span.start;
        if size.is_power_of_two() {
            let level = self.levels.get(size.ilog2() as usize)?;
            return level.get(usize::try_from(span.start / size).ok()?).copied();
        }
        let middle = span.start + left_size(size);
        Some(node_hash(self.hash(span.start..middle)?, self.hash(middle..span.end)?))
    }
}

/// Whether `proof` shows that `leaf` is at `index`, from 0, in the tree of this size and root.
#[must_use]
pub fn proves_inclusion(proof: &[Bytes32], leaf: &[u8], index: u64, (size, root): (u64, Bytes32)) -> bool {
    let on_left: Vec<_> = descent(index, size).map(|(entered, sibling)| sibling.start < entered.start).collect();
    let climb = |hash, (sibling, on_left): (&Bytes32, &bool)| match on_left {
        true => node_hash(*sibling, hash),
        false => node_hash(hash, *sibling),
    };
    index < size
        && proof.len() == on_left.len()
        && proof.iter().zip(on_left.iter().rev()).fold(leaf_hash(leaf), climb) == root
}

/// Whether `proof` shows that the tree `old` begins the tree `new`. Each is a size and a root.
#[must_use]
pub fn proves_consistency(proof: &[Bytes32], old: (u64, Bytes32), new: (u64, Bytes32)) -> bool {
    if old.0 == 0 || old.0 > new.0 {
        return false;
    }
    let (shared, siblings) = consistency_spans(old.0, new.0);
    let split = if shared.start == 0 { Some((&old.1, proof)) } else { proof.split_first() };
    let Some((&start, proof)) = split else { return false };
    let (mut old_root, mut new_root) = (start, start);
    for (&hash, span) in proof.iter().zip(&siblings) {
        if span.start < shared.start {
            (old_root, new_root) = (node_hash(hash, old_root), node_hash(hash, new_root));
        } else {
            new_root = node_hash(new_root, hash);
        }
    }
    proof.len() == siblings.len() && (old_root, new_root) == (old.1, new.1)
}
