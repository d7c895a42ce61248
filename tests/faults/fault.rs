//! The faults of processes, links, disks and clocks: how each is dealt, injected and healed.

use std::fs;
use std::path::{Path, PathBuf};

use grantlog_testkit::eventually;
use rand::rngs::StdRng;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rustix::process::Signal;

use crate::cluster::{Cluster, SERVERS};
use crate::proxy::Link;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Kill,
    Stop,
    Partition,
    FullDisk,
    WrongKey,
    DamagedViews,
    DeletedViews,
    ClockBack,
}

pub const OF_SERVERS: [Kind; 5] = [Kind::Kill, Kind::Stop, Kind::Partition, Kind::FullDisk, Kind::WrongKey];
pub const OF_SERVICES: [Kind; 7] =
    [Kind::Kill, Kind::Stop, Kind::Partition, Kind::FullDisk, Kind::DamagedViews, Kind::DeletedViews, Kind::ClockBack];

/// Deals every kind once before any comes again, so that a short run has them all.
pub struct Deck {
    kinds: &'static [Kind],
    left: Vec<Kind>,
}

impl Deck {
    pub fn new(kinds: &'static [Kind]) -> Self {
        Self { kinds, left: Vec::new() }
    }

    pub fn deal(&mut self, random: &mut StdRng) -> Kind {
        if self.left.is_empty() {
            self.left = self.kinds.to_vec();
            self.left.shuffle(random);
        }
        self.left.pop().unwrap()
    }
}

pub struct Fault {
    pub kind: Kind,
    pub members: Vec<usize>,
    /// Of its details, so that they do not shift the choices that follow.
    pub seed: u64,
}

const KEY: &str = "STORE_KEY: \"";
const WRONG_KEY: &str = "STORE_KEY: \"wrong";

impl Fault {
    /// Returns what was done, for the transcript.
    pub fn inject(&self, cluster: &mut Cluster) -> String {
        let mut random = StdRng::seed_from_u64(self.seed);
        let mut said = format!("{:?}", self.kind);
        for &index in &self.members {
            let member = &mut cluster.members[index];
            let views = member.disk.path.join("views");
            said += &format!(" {}", member.node.name);
            match self.kind {
                Kind::Kill => member.node.kill(),
                Kind::Stop => member.node.signal(Signal::STOP),
                Kind::Partition => {
                    let link = *[Link::Silent, Link::OneWay, Link::Cut].choose(&mut random).unwrap();
                    said += &format!(" ({link:?})");
                    cluster.link(index, link);
                }
                Kind::FullDisk => member.disk.fill(),
                Kind::WrongKey => {
                    cluster.site.edit(&format!("{}/node.conf", member.node.name), KEY, WRONG_KEY);
                    member.node.start();
                    eventually("NATS to refuse the key", || member.node.has_died().then_some(()));
                }
                Kind::DamagedViews | Kind::DeletedViews => {
                    if random.random_bool(0.7) {
                        member.node.kill();
                    } else {
                        said += " (while it runs)";
                    }
                    let all = random.random_bool(0.5);
                    for file in files(&views).iter().filter(|file| all || file.ends_with("db")) {
                        match self.kind {
                            Kind::DeletedViews => fs::remove_file(file).unwrap_or_default(),
                            _ => damage(file, &mut random),
                        }
                    }
                }
                Kind::ClockBack => {
                    let seconds = *[3, 90, 3600].choose(&mut random).unwrap();
                    said += &format!(" ({seconds} s)");
                    cluster.set_clock(index, -seconds);
                    // A process that starts anew has no memory of a later time.
                    if random.random_bool(0.5) {
                        cluster.members[index].node.start();
                        said += " (restarted)";
                    }
                }
            }
        }
        said
    }

    pub fn heal(&self, cluster: &mut Cluster) {
        for &index in &self.members {
            let member = &mut cluster.members[index];
            match self.kind {
                Kind::Kill | Kind::DamagedViews | Kind::DeletedViews => member.node.start(),
                Kind::Stop => member.node.signal(Signal::CONT),
                Kind::Partition => cluster.link(index, Link::Open),
                Kind::FullDisk => {
                    member.disk.free();
                    // After a failed write NATS leaves the stream off until it is restarted. A service must go on.
                    if SERVERS.contains(&index) {
                        member.node.start();
                    }
                }
                Kind::WrongKey => {
                    cluster.site.edit(&format!("{}/node.conf", member.node.name), WRONG_KEY, KEY);
                    member.node.start();
                }
                Kind::ClockBack => cluster.set_clock(index, 0),
            }
        }
    }
}

pub fn files(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths.into_iter().flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// Cuts a file short, zeroes a stretch of it, or flips bits all over it.
fn damage(file: &Path, random: &mut StdRng) {
    let Some(mut bytes) = fs::read(file).ok().filter(|bytes| !bytes.is_empty()) else { return };
    // sled sets room aside, and harm to that would be none.
    let used = bytes.iter().rposition(|byte| *byte != 0).unwrap_or(0) + 1;
    let place = random.random_range(0..used);
    match random.random_range(0..3) {
        0 => bytes.truncate(place),
        1 => bytes[place..used.min(place + 4096)].fill(0),
        _ => (0..32).for_each(|_| bytes[random.random_range(0..used)] ^= 1 << random.random_range(0..8)),
    }
    fs::write(file, bytes).unwrap();
}
