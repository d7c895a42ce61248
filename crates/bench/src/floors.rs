//! What NATS alone costs: an echo, and publishes that are on disk when they are acknowledged.

use std::process::Command;

use async_nats::HeaderMap;
use async_nats::jetstream::stream::Config;
use bytes::Bytes;
use futures_util::StreamExt;
use grantlog_testkit::{Nats, Process};

use crate::deployment::connect;

/// Under the organization's subjects, so that it takes the same way through the server's accounts as a check.
pub const ECHO: &str = "grantlog.v1.bench.echo";
const ENTRY: &[u8] = &[b'x'; 400];

/// An echo in a process of its own, whose replies have `bytes` bytes.
pub fn start_echo(url: &str, bytes: usize) -> Process {
    let mut echo =
        Process::spawn(Command::new(std::env::current_exe().unwrap()).args(["--echo", url, &bytes.to_string()]));
    echo.wait_for("ready");
    echo
}

pub async fn serve_echo(url: &str, bytes: usize) {
    let (nats, reply) = (connect(url).await, Bytes::from(vec![b'x'; bytes]));
    let mut requests = nats.queue_subscribe(ECHO, "echo".into()).await.unwrap();
    nats.flush().await.unwrap();
    println!("ready");
    let answering = async move {
        while let Some(request) = requests.next().await {
            nats.publish(request.reply.unwrap(), reply.clone()).await.unwrap();
        }
    };
    tokio::spawn(answering).await.unwrap();
}

/// A stream on a server of its own, with `sync_interval: always`.
pub struct BareStream {
    nats: async_nats::Client,
    _server: Nats,
}

impl BareStream {
    pub async fn new() -> Self {
        let server = Nats::start();
        let nats = connect(&server.url()).await;
        let stream = Config { name: "bare".into(), allow_atomic_publish: true, ..Config::default() };
        async_nats::jetstream::new(nats.clone()).create_stream(stream).await.unwrap();
        Self { nats, _server: server }
    }

    /// Stores messages of an entry's size: one alone, or more as an atomic batch.
    pub async fn publish(&self, count: usize) {
        let id = rand::random::<u64>().to_string();
        for position in 1..=count {
            let mut headers = HeaderMap::new();
            if count > 1 {
                headers.insert("Nats-Batch-Id", id.as_str());
                headers.insert("Nats-Batch-Sequence", position.to_string());
            }
            if position < count {
                self.nats.publish_with_headers("bare", headers, ENTRY.into()).await.unwrap();
                continue;
            }
            if count > 1 {
                headers.insert("Nats-Batch-Commit", "1");
            }
            let reply = self.nats.request_with_headers("bare", headers, ENTRY.into()).await.unwrap();
            let ack: serde_json::Value = serde_json::from_slice(&reply.payload).unwrap();
            assert!(ack["seq"].as_u64() > Some(0), "not stored: {ack}");
        }
    }
}
