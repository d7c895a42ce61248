//! Three NATS servers, two sequencers and two projectors, with a proxy on every path between them.

use std::fs;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use async_nats::ConnectOptions;
use async_nats::jetstream::stream::Info;
use futures_util::TryStreamExt;
use grantlog_testkit::{eventually, run, set_up};
use tokio::net::TcpSocket;

use crate::node::{Disk, Node};
use crate::proxy::{Link, Proxy};
use crate::site::{ROUTE_OFFSET, Site, spare_port};

/// Indexes of [`Cluster::members`].
pub const SERVERS: [usize; 3] = [0, 1, 2];
pub const SEQUENCERS: [usize; 2] = [3, 4];
pub const PROJECTORS: [usize; 2] = [5, 6];

pub struct Member {
    pub node: Node,
    pub disk: Disk,
    /// The file from which libfaketime reads a service's offset.
    clock: PathBuf,
}

pub struct Cluster {
    pub members: Vec<Member>,
    /// Each proxy with the member that calls through it, and the server that it leads to.
    paths: Vec<(usize, usize, Proxy)>,
    /// With the sequencer's credentials, and no proxy.
    pub nats: async_nats::Client,
    /// How often a process was started again because it had ended by itself.
    pub revivals: usize,
    /// The services among those that ended for any cause but having started without NATS.
    pub crashes: Vec<String>,
    /// A port that is ours, and takes no connection.
    _dead_end: TcpSocket,
    pub site: Site,
}

impl Cluster {
    pub fn start() -> Self {
        set_up("tests/faults");
        let site = Site::init(SERVERS.len());
        let (mut members, mut paths) = (Vec::new(), Vec::new());
        let mut reroute = |text: String, from: usize, to: usize, port: u16| {
            let proxy = Proxy::start(&site.runtime, port);
            let text = text.replace(&format!("127.0.0.1:{port}"), &format!("127.0.0.1:{}", proxy.port));
            paths.push((from, to, proxy));
            text
        };
        let mut add = |make: &mut dyn FnMut(&Disk, &PathBuf) -> Node| {
            let disk = Disk::mount(&site.scratch(format!("disk-{}", members.len())));
            let clock = site.scratch(format!("clock-{}", members.len()));
            fs::write(&clock, "+0").unwrap();
            let mut node = make(&disk, &clock);
            node.start();
            members.push(Member { node, disk, clock });
        };

        // Servers tell each other of their peers. What they tell must lead nowhere, or it would lead around a proxy.
        let dead_end = TcpSocket::new_v4().unwrap();
        dead_end.bind(([127, 0, 0, 1], 0).into()).unwrap();
        for from in SERVERS {
            let file = format!("nats-{}/node.conf", from + 1);
            let advertised = |port| format!("ROUTE_ADVERTISE: \"127.0.0.1:{port}\"");
            site.edit(
                &file,
                &advertised(site.ports[from] + ROUTE_OFFSET),
                &advertised(dead_end.local_addr().unwrap().port()),
            );
            let (text, peers) =
                (fs::read_to_string(site.path(&file)).unwrap(), SERVERS.into_iter().filter(|to| *to != from));
            fs::write(
                site.path(&file),
                peers.fold(text, |text, to| reroute(text, from, to, site.ports[to] + ROUTE_OFFSET)),
            )
            .unwrap();
            add(&mut |disk, _| site.server(from, Some(&disk.path)));
        }
        let nats = site.connect("service.json", 0, ConnectOptions::new());
        eventually("JetStream", || streams(&site, &nats));

        let library =
            run(Command::new("faketime").args(["-m", "-f", "+0", "printenv", "LD_PRELOAD"]), "").success().stdout;
        for (kind, indexes) in [("sequencer", SEQUENCERS), ("projector", PROJECTORS)] {
            for (number, from) in (1..).zip(indexes) {
                let urls = site.setting(&format!("{kind}/service.json"), "nats_url");
                let urls = SERVERS.into_iter().fold(urls, |urls, to| reroute(urls, from, to, site.ports[to]));
                add(&mut |disk, clock| {
                    let mut command = site.service(kind, spare_port());
                    command.env("GRANTLOG_NATS_URL", &urls).env("GRANTLOG_VIEWS", disk.path.join("views"));
                    command.env("LD_PRELOAD", library.trim()).env("FAKETIME_TIMESTAMP_FILE", clock);
                    command.envs(
                        ["FAKETIME_CACHE_DURATION", "FAKETIME_DONT_FAKE_MONOTONIC", "NO_FAKE_STAT"].map(|it| (it, "1")),
                    );
                    site.node(format!("{kind}-{number}"), &command)
                });
            }
        }
        Self { members, paths, nats, revivals: 0, crashes: Vec::new(), _dead_end: dead_end, site }
    }

    /// Sets a service's paths to NATS, or a server's paths to its peers. A server keeps its clients.
    pub fn link(&self, member: usize, link: Link) {
        let touches = |from: &usize, to: &usize| *from == member || (*to == member && SERVERS.contains(from));
        self.paths.iter().filter(|(from, to, _)| touches(from, to)).for_each(|(_, _, proxy)| proxy.set(link));
    }

    pub fn set_clock(&self, member: usize, seconds: i64) {
        let (clock, draft) = (&self.members[member].clock, self.site.scratch("clock"));
        fs::write(&draft, format!("{seconds:+}")).unwrap();
        fs::rename(draft, clock).unwrap();
    }

    /// Starts a member that has ended by itself, as systemd would.
    pub fn revive(&mut self, member: usize) {
        let node = &mut self.members[member].node;
        if node.has_died() {
            let (code, words) = node.last_words();
            println!("     {} had ended with {code:?}, and is started again: {words}", node.name);
            self.revivals += 1;
            let found_no_nats = code == Some(2) && words.starts_with("error [UNAVAILABLE]");
            if !SERVERS.contains(&member) && !found_no_nats {
                self.crashes.push(format!("{} ended with {code:?}: {words}", node.name));
            }
            node.start();
        }
    }

    pub fn supervise(&mut self) {
        (0..self.members.len()).for_each(|member| self.revive(member));
    }

    /// The newest generation of an organization's log.
    pub fn log(&self, org: &str) -> Info {
        let prefix = format!("GRANTLOG_LOG_{org}_");
        let generation = |stream: &Info| stream.config.name.strip_prefix(&prefix)?.parse::<u32>().ok();
        let newest =
            || streams(&self.site, &self.nats)?.into_iter().max_by_key(generation).filter(|it| leader(it).is_some());
        eventually("the log's stream", newest)
    }

    /// Waits until every stream has a leader and three current copies, so that the next fault is one that may be borne.
    pub fn await_replicas(&mut self) {
        let is_whole = |stream: &Info| {
            let peers = stream.cluster.iter().flat_map(|cluster| &cluster.replicas);
            leader(stream).is_some() && peers.filter(|peer| peer.current && !peer.offline).count() == 2
        };
        eventually("three current copies of every stream", || {
            self.supervise();
            streams(&self.site, &self.nats)?.iter().all(is_whole).then_some(())
        });
    }
}

/// The index of a stream's leader.
pub fn leader(stream: &Info) -> Option<usize> {
    Some(stream.cluster.as_ref()?.leader.as_ref()?.strip_prefix("nats-")?.parse::<usize>().ok()? - 1)
}

fn streams(site: &Site, nats: &async_nats::Client) -> Option<Vec<Info>> {
    site.runtime.block_on(async {
        let jetstream = async_nats::jetstream::new(nats.clone());
        tokio::time::timeout(Duration::from_secs(5), jetstream.streams().try_collect()).await.ok()?.ok()
    })
}
