//! Writers and readers, which record all that they send and get.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use grantlog_client::{ChangeOptions, Client, Code, Consistency, Document, Intent, Query};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use crate::history::{Demand, History, Outcome, Question, Read, Write};

pub const PEOPLE: u64 = 6;
pub const REASON: &str = "change ";

/// One organization's traffic.
pub struct Traffic {
    pub org: &'static str,
    history: Arc<Mutex<History>>,
    next_number: AtomicU64,
    /// The newest entry that any receipt or answer has named.
    newest: AtomicU64,
    /// For each person, the last two writes that were sent.
    recent: Mutex<[[u64; 2]; PEOPLE as usize]>,
}

fn intent(document: Value) -> Intent {
    serde_json::from_value::<Document>(document).unwrap().into()
}

/// The change of a profile sends it through the vault as well.
fn grant(person: u64, number: u64) -> Value {
    let id = format!("user:p{person}");
    json!({
        "principals": [{"id": id, "attributes": {"change": number}}],
        "bindings": [{"id": format!("b{person}"), "principal": id, "permissions": [format!("doc:v{number}")]}],
    })
}

impl Traffic {
    pub fn new(org: &'static str, history: Arc<Mutex<History>>) -> Arc<Self> {
        Arc::new(Self { org, history, next_number: 1.into(), newest: 1.into(), recent: Mutex::default() })
    }

    pub fn newest(&self) -> u64 {
        self.newest.load(Ordering::SeqCst)
    }

    fn number(&self) -> u64 {
        self.next_number.fetch_add(1, Ordering::SeqCst)
    }

    /// Sends a change, and once more under the same key if its fate is unknown. Says whether it was acknowledged.
    async fn send(
        &self,
        client: &Client,
        number: u64,
        person: Option<u64>,
        intent: Intent,
        expect_seq: Option<u64>,
    ) -> bool {
        if let Some(person) = person {
            let recent = &mut self.recent.lock().unwrap()[person as usize];
            *recent = [number, recent[0]];
        }
        let reason = format!("{REASON}{number}");
        let options = ChangeOptions { reason: Some(reason.as_str().into()), expect_seq, idempotency_key: Some(reason) };
        let outcome = match client.change(intent.clone(), options.clone()).await {
            Ok(receipt) => Outcome::Acknowledged(receipt.seq),
            Err(error) if error.code == Code::Unavailable => client
                .change(intent, options)
                .await
                .map_or(Outcome::Unknown, |receipt| Outcome::Acknowledged(receipt.seq)),
            Err(error) => Outcome::Refused(error.to_string()),
        };
        let seq = if let Outcome::Acknowledged(seq) = outcome { seq } else { 0 };
        self.newest.fetch_max(seq, Ordering::SeqCst);
        self.history.lock().unwrap().writes.push(Write { org: self.org, number, person, outcome });
        seq > 0
    }

    /// Makes one plain change, and says whether it was acknowledged.
    pub async fn write(&self, client: &Client, person: u64) -> bool {
        let number = self.number();
        self.send(client, number, Some(person), intent(grant(person, number)), None).await
    }

    /// Asks one question, and gives the answer if there is one.
    pub async fn ask(&self, client: &Client, question: Question, demand: Demand) -> Option<(u64, bool)> {
        let mut query = match question {
            Question::Holds { person, number } => Query::new(format!("user:p{person}"), format!("doc:v{number}")),
            Question::Lapsed => Query::new("user:lapsed", "doc:read"),
        };
        match demand {
            Demand::None => {}
            Demand::Latest(_) => query.consistency = Consistency::Latest,
            Demand::MinSeq(seq) => query.min_seq = Some(seq),
            Demand::Past(seq) => (query.seq, query.min_seq) = (Some(seq), Some(seq)),
        }
        let answer = client.check(&query).await;
        let mut history = self.history.lock().unwrap();
        let answer =
            answer.inspect_err(|error| *history.unanswered.entry(error.code.to_string()).or_default() += 1).ok()?;
        self.newest.fetch_max(answer.seq, Ordering::SeqCst);
        history.reads.push(Read { org: self.org, question, demand, seq: answer.seq, allowed: answer.allowed });
        Some((answer.seq, answer.allowed))
    }

    pub async fn writer(self: Arc<Self>, client: Client, seed: u64, stop: CancellationToken) {
        let mut random = StdRng::seed_from_u64(seed);
        while pause(&stop, random.random_range(200..2400)).await {
            let (person, number) = (random.random_range(0..PEOPLE), self.number());
            let (mut document, mut expect_seq) = (grant(person, number), None);
            let guest = format!("user:guest{number}");
            match random.random_range(0..200) {
                // More than one NATS message holds.
                0 => {
                    let bulk = |index| json!({"id": format!("file:{index}"), "description": format!("{number:60000}")});
                    document["resources"] = (0..20).map(bulk).collect();
                }
                1..5 => {
                    if self.send(&client, number, None, intent(json!({"principals": [{"id": guest}]})), None).await {
                        let erase = Intent::Erase { person: guest.into(), reason: "asked to be".into() };
                        self.send(&client, self.number(), None, erase, None).await;
                    }
                    continue;
                }
                5..15 => document["groups"] = json!([{"id": "refused", "members": [guest]}]),
                15..45 => expect_seq = Some(self.newest()),
                _ => {}
            }
            self.send(&client, number, Some(person), intent(document), expect_seq).await;
        }
    }

    /// `lapsed_at` is an entry that was made after the elevation of `user:lapsed` ran out.
    pub async fn reader(self: Arc<Self>, client: Client, lapsed_at: u64, seed: u64, stop: CancellationToken) {
        let mut random = StdRng::seed_from_u64(seed);
        while pause(&stop, random.random_range(20..400)).await {
            let (person, newest) = (random.random_range(0..PEOPLE), self.newest());
            let number = self.recent.lock().unwrap()[person as usize][random.random_range(0..2)];
            let holds = Question::Holds { person, number };
            let (question, demand) = match random.random_range(0..10) {
                0 => (Question::Lapsed, Demand::MinSeq(lapsed_at)),
                1 => (holds, Demand::None),
                2 | 3 => (holds, Demand::Past(random.random_range(newest.saturating_sub(12).max(1)..=newest))),
                4 | 5 => (holds, Demand::MinSeq(newest)),
                _ => (holds, Demand::Latest(newest)),
            };
            self.ask(&client, question, demand).await;
        }
    }
}

/// False once it is time to stop.
async fn pause(stop: &CancellationToken, milliseconds: u64) -> bool {
    stop.run_until_cancelled(tokio::time::sleep(Duration::from_millis(milliseconds))).await.is_some()
}
