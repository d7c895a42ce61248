//! One run: rounds of faults under traffic, each followed by proof of recovery, and then the judgement.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use chrono::Utc;
use grantlog_client::{ChangeOptions, Client, Document, SecretKey};
use grantlog_entry::{Change, SignedEntry};
use grantlog_testkit::eventually;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tokio::task::JoinHandle;
use tokio_util::sync::CancellationToken;

use crate::cluster::{Cluster, PROJECTORS, SEQUENCERS, SERVERS, leader};
use crate::fault::{Deck, Fault, Kind, OF_SERVERS, OF_SERVICES, files};
use crate::history::{Demand, History, Outcome, Question};
use crate::proxy::Link;
use crate::site::ORGS;
use crate::workload::{PEOPLE, REASON, Traffic};

const FORGERY_EVERY: usize = 10;

pub struct Run {
    cluster: Cluster,
    random: StdRng,
    history: Arc<Mutex<History>>,
    orgs: Vec<(Arc<Traffic>, Client)>,
    workers: Vec<JoinHandle<()>>,
    stop: CancellationToken,
    injected: BTreeMap<String, usize>,
    started: Instant,
    longest_recovery: Duration,
}

impl Run {
    pub fn start(seed: u64) -> Self {
        let (started, cluster, mut random) = (Instant::now(), Cluster::start(), StdRng::seed_from_u64(seed));
        let (history, stop) = (Arc::new(Mutex::new(History::default())), CancellationToken::new());
        let (site, mut orgs, mut workers) = (&cluster.site, Vec::new(), Vec::new());
        for org in ORGS {
            site.insist(&["org", "create", org, "--presets", "none"]);
            let (traffic, client) = (Traffic::new(org, history.clone()), site.client(org, 0));
            let elevation = json!({"principal": "user:lapsed", "permissions": ["doc:read"], "valid_until": Utc::now()});
            let document: Document =
                serde_json::from_value(json!({"principals": [{"id": "user:lapsed"}], "bindings": [elevation]}))
                    .unwrap();
            let apply = || site.runtime.block_on(client.change(document.clone(), ChangeOptions::default())).ok();
            let lapsed_at = eventually("the elevation", apply).seq;
            site.insist(&["--org", org, "checkpoint", "--out", &format!("{org}.checkpoint")]);
            // Each server has its own clients, so some are always on the wrong side of a partition.
            for server in SERVERS {
                let client = site.client(org, server);
                workers.push(site.runtime.spawn(traffic.clone().writer(client.clone(), random.random(), stop.clone())));
                workers.push(site.runtime.spawn(traffic.clone().reader(
                    client,
                    lapsed_at,
                    random.random(),
                    stop.clone(),
                )));
            }
            orgs.push((traffic, client));
        }
        let (injected, longest_recovery) = (BTreeMap::new(), Duration::ZERO);
        Self { cluster, random, history, orgs, workers, stop, injected, started, longest_recovery }
    }

    /// Each round has a fault of NATS and, while that lasts, waves in which a sequencer and a projector have one too.
    pub fn inject(&mut self, count: usize) {
        let (mut of_servers, mut of_services) = (Deck::new(&OF_SERVERS), Deck::new(&OF_SERVICES));
        for round in 0.. {
            if self.injected.values().sum::<usize>() >= count {
                return;
            }
            self.cluster.await_replicas();
            if round % FORGERY_EVERY == 2 {
                self.forge(round / FORGERY_EVERY % ORGS.len());
            }
            // The first pass through the deck is the short run. It aims at the leader, and has one wave a round.
            let is_short = round < OF_SERVERS.len();
            let random = &mut self.random;
            let (aim, waves) = if is_short { (0, 1) } else { (random.random_range(0..10), random.random_range(2..=7)) };
            let kind = of_servers.deal(random);
            let (org, server) = (ORGS.choose(random).unwrap(), *SERVERS.choose(random).unwrap());
            let (whom, members) = match aim {
                0..6 => ("the log's leader", vec![leader(&self.cluster.log(org)).unwrap()]),
                6..8 if matches!(kind, Kind::Kill | Kind::WrongKey) => ("every server", SERVERS.to_vec()),
                _ => ("a server", vec![server]),
            };
            let of_nats = self.begin(whom, kind, members);
            let harmed: BTreeMap<_, _> = (0..waves).flat_map(|_| self.wave(&mut of_services)).collect();
            of_nats.heal(&mut self.cluster);

            let healed = Instant::now();
            (0..ORGS.len()).for_each(|org| self.await_service(org));
            self.longest_recovery = self.longest_recovery.max(healed.elapsed());
            for (member, last) in harmed {
                self.alone(member, |run| (0..ORGS.len()).for_each(|org| run.await_service(org)));
                let views = self.cluster.members[member].disk.path.join("views");
                // After a full disk a service may go without views until its next start.
                let is_rebuilt = || last == Kind::FullDisk || files(&views).iter().any(|it| it.ends_with("db"));
                eventually("a rebuilt view", || is_rebuilt().then_some(()));
            }
        }
    }

    /// Gives the services whose views were harmed, and how.
    fn wave(&mut self, deck: &mut Deck) -> Vec<(usize, Kind)> {
        let faults = [("a sequencer", SEQUENCERS), ("a projector", PROJECTORS)].map(|(whom, pair)| {
            let (kind, member) = (deck.deal(&mut self.random), *pair.choose(&mut self.random).unwrap());
            self.begin(whom, kind, vec![member])
        });
        sleep(Duration::from_millis(self.random.random_range(400..2000)));
        faults.iter().for_each(|fault| fault.heal(&mut self.cluster));
        let harmful =
            faults.into_iter().filter(|it| matches!(it.kind, Kind::DamagedViews | Kind::DeletedViews | Kind::FullDisk));
        harmful.map(|fault| (fault.members[0], fault.kind)).collect()
    }

    fn begin(&mut self, whom: &str, kind: Kind, members: Vec<usize>) -> Fault {
        // A fault must find its process running.
        members.iter().for_each(|member| self.cluster.revive(*member));
        let fault = Fault { kind, members, seed: self.random.random() };
        let said = fault.inject(&mut self.cluster);
        self.count(format!("{kind:?}, {whom}"), &said);
        fault
    }

    fn count(&mut self, label: String, said: &str) {
        *self.injected.entry(label).or_default() += 1;
        let (number, seconds) = (self.injected.values().sum::<usize>(), self.started.elapsed().as_secs_f32());
        println!("{number:>4} {} {seconds:>7.1} s  {said}", Utc::now().format("%T"));
    }

    /// Waits until an organization takes a change and answers with it.
    fn await_service(&mut self, org: usize) {
        let (traffic, client) = self.orgs[org].clone();
        let (done, outcomes) = std::sync::mpsc::channel();
        eventually(&format!("{} to take a change", traffic.org), || {
            self.cluster.supervise();
            // One that was sent into a fault takes long to give up, so the next is sent meanwhile.
            let (traffic, client, done) = (traffic.clone(), client.clone(), done.clone());
            let write = async move { done.send(traffic.write(&client, 0).await).unwrap_or_default() };
            self.workers.push(self.cluster.site.runtime.spawn(write));
            outcomes.recv_timeout(Duration::from_secs(3)).ok().filter(|acknowledged| *acknowledged)
        });
        self.answer(org, Question::Lapsed, Demand::Latest(traffic.newest()));
    }

    fn answer(&mut self, org: usize, question: Question, demand: Demand) -> (u64, bool) {
        let (traffic, client) = &self.orgs[org];
        eventually(&format!("{} to answer", traffic.org), || {
            self.cluster.supervise();
            self.cluster.site.runtime.block_on(traffic.ask(client, question, demand))
        })
    }

    /// Runs `work` with a service's twin cut off, so that whatever answers is that service.
    fn alone<T>(&mut self, member: usize, work: impl FnOnce(&mut Self) -> T) -> T {
        let pair = if SEQUENCERS.contains(&member) { SEQUENCERS } else { PROJECTORS };
        let twin = pair[usize::from(pair[0] == member)];
        self.cluster.link(twin, Link::Cut);
        let outcome = work(self);
        self.cluster.link(twin, Link::Open);
        outcome
    }

    /// Appends, with a sequencer's NATS credentials, an entry that is well linked and lacks only the ledger's signature.
    fn forge(&mut self, org: usize) {
        let (name, site) = (ORGS[org], &self.cluster.site);
        let log = self.cluster.log(name).config;
        let ledger_key = site.setting("client.json", "ledger_key").parse::<grantlog_client::Bytes32>().unwrap();
        let stranger = SecretKey::generate();
        let attempt = async || {
            let jetstream = async_nats::jetstream::new(self.cluster.nats.clone());
            let stream = jetstream.get_stream_no_info(&log.name).await.ok()?;
            let stored = stream.get_last_raw_message_by_subject(&log.subjects[0]).await.ok()?;
            let last = SignedEntry::decode(stored.payload).ok()?;
            let change =
                Change { id: stranger.public(), key: stranger.public(), ..Change::decode(&last.change.bytes).ok()? };
            let entry =
                SignedEntry::sign(last.seq + 1, last.at, last.hash, &change.sign(&stranger).ok()?, &stranger).ok()?;
            // The entry's own key comes before the change, and is made to name the ledger's.
            let mut bytes = entry.bytes.to_vec();
            let key_at = bytes.windows(32).position(|window| window == stranger.public().0)?;
            bytes[key_at..][..32].copy_from_slice(&ledger_key.0);
            let message = async_nats::jetstream::message::PublishMessage::build().payload(bytes.into());
            let sent = jetstream.send_publish(log.subjects[0].clone(), message.expected_last_sequence(stored.sequence));
            sent.await.ok()?.await.ok().map(|_| entry.seq)
        };
        let forged = eventually("the forgery to be stored", || site.runtime.block_on(attempt()));
        self.count("Forgery".into(), &format!("Forgery of entry {forged} of {name}"));

        let ((traffic, client), site) = (&self.orgs[org], &self.cluster.site);
        for _ in 0..8 {
            let answer = site.runtime.block_on(traffic.ask(client, Question::Lapsed, Demand::Latest(0)));
            assert_eq!(answer, None, "{name} answers, though entry {forged} is forged");
        }
        let verdict = eventually("a verdict", || Some(site.run(&["--org", name, "verify"])).filter(|it| it.code != 2));
        assert_eq!(verdict.exits(1).json()["first_bad_seq"], forged);
        self.await_service(1 - org);
        self.cluster.site.insist(&["--org", name, "recover", "--reason", "a forged entry"]);
        self.await_service(org);
        self.cluster.await_replicas();
    }

    /// Ends the traffic, prints the figures, and fails on all that was wrong.
    pub fn judge(mut self) {
        self.stop.cancel();
        (0..ORGS.len()).for_each(|org| self.await_service(org));
        std::mem::take(&mut self.workers).into_iter().for_each(|it| self.cluster.site.runtime.block_on(it).unwrap());
        let logs = ORGS.map(|org| self.verified_log(org));
        let [first, second] = PROJECTORS.map(|projector| self.alone(projector, |run| run.survey(&logs)));
        let mut violations = Vec::from_iter((first != second).then(|| "the projectors disagree".to_owned()));
        violations.append(&mut self.cluster.crashes);
        for index in SEQUENCERS.into_iter().chain(PROJECTORS) {
            let node = &mut self.cluster.members[index].node;
            violations.extend((!node.terminate()).then(|| format!("{} did not drain on SIGTERM", node.name)));
        }

        let history = self.history.lock().unwrap();
        fs::write(self.cluster.site.scratch("history.json"), serde_json::to_vec(&*history).unwrap()).unwrap();
        violations.extend(ORGS.iter().zip(&logs).flat_map(|(org, log)| history.violations(org, log)));
        let writes = |is: fn(&Outcome) -> bool| history.writes.iter().filter(|write| is(&write.outcome)).count();
        let figures = json!({
            "seconds": self.started.elapsed().as_secs(),
            "faults": self.injected.values().sum::<usize>(),
            "by kind": self.injected,
            "entries": logs.iter().map(Vec::len).sum::<usize>(),
            "changes acknowledged": writes(|it| matches!(it, Outcome::Acknowledged(_))),
            "changes refused": writes(|it| matches!(it, Outcome::Refused(_))),
            "changes of unknown fate": writes(|it| *it == Outcome::Unknown),
            "checks answered": history.reads.len(),
            "checks allowed": history.reads.iter().filter(|read| read.allowed).count(),
            "checks not answered": history.unanswered,
            "longest recovery, seconds": self.longest_recovery.as_secs(),
            "processes that ended by themselves": self.cluster.revivals,
            "violations": violations.len(),
        });
        println!("{figures:#}");
        assert!(violations.is_empty(), "{:#?}", &violations[..violations.len().min(20)]);
    }

    /// For each entry of an export that `verify` has passed, the number of its write.
    fn verified_log(&self, org: &str) -> Vec<Option<u64>> {
        let (site, export, checkpoint) = (&self.cluster.site, format!("{org}.jsonl"), format!("{org}.checkpoint"));
        site.insist(&["--org", org, "verify"]);
        site.insist(&["--org", org, "export", "--out", &export]);
        site.run(&[
            "verify",
            &export,
            "--key",
            &site.setting("client.json", "ledger_key"),
            "--checkpoint",
            &checkpoint,
        ])
        .success();
        let number = |line: &str| {
            let bytes = BASE64_STANDARD.decode(serde_json::from_str::<Value>(line).unwrap()["entry"].as_str().unwrap());
            let change = Change::decode(&SignedEntry::decode(bytes.unwrap().into()).unwrap().change.bytes).unwrap();
            change.reason?.strip_prefix(REASON)?.parse().ok()
        };
        fs::read_to_string(site.scratch(export)).unwrap().lines().skip(1).map(number).collect()
    }

    /// Everybody's access at the head, and at entries all through the past.
    fn survey(&mut self, logs: &[Vec<Option<u64>>]) -> Vec<(u64, bool)> {
        let mut answers = Vec::new();
        for (org, log) in logs.iter().enumerate() {
            let entries = (1..log.len() + 1).rev().step_by(log.len() / 30 + 1);
            for (seq, person) in entries.flat_map(|seq| (0..PEOPLE).map(move |person| (seq, person))) {
                let question = Question::Holds { person, number: log[seq - 1].unwrap_or(0) };
                answers.push(self.answer(org, question, Demand::Past(seq as u64)));
            }
        }
        answers
    }
}
