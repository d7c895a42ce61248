//! A loopback proxy that can hold or cut what passes through it.

use std::io;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::Runtime;
use tokio::sync::watch;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Link {
    Open,
    /// Nothing passes and neither end is told. What was held arrives late.
    Silent,
    /// What the caller sends passes, and what is sent to it is held.
    OneWay,
    /// Connections are closed.
    Cut,
}

pub struct Proxy {
    pub port: u16,
    link: watch::Sender<Link>,
}

impl Proxy {
    /// Forwards to a loopback port for as long as the runtime lasts.
    pub fn start(runtime: &Runtime, target: u16) -> Self {
        let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let (port, (link, state)) = (listener.local_addr().unwrap().port(), watch::channel(Link::Open));
        runtime.spawn(async move {
            while let Ok((caller, _)) = listener.accept().await {
                tokio::spawn(connect(caller, target, state.clone()));
            }
        });
        Self { port, link }
    }

    pub fn set(&self, link: Link) {
        self.link.send_replace(link);
    }
}

async fn connect(caller: TcpStream, target: u16, mut state: watch::Receiver<Link>) -> io::Result<()> {
    if *state.borrow() == Link::Cut {
        return Ok(());
    }
    let server = TcpStream::connect(("127.0.0.1", target)).await?;
    caller.set_nodelay(true)?;
    server.set_nodelay(true)?;
    let ((from_caller, to_caller), (from_server, to_server)) = (caller.into_split(), server.into_split());
    tokio::select! {
        ended = carry(from_caller, to_server, state.clone(), &[Link::Open, Link::OneWay]) => ended,
        ended = carry(from_server, to_caller, state.clone(), &[Link::Open]) => ended,
        _ = state.wait_for(|link| *link == Link::Cut) => Ok(()),
    }
}

async fn carry(
    mut from: OwnedReadHalf,
    mut to: OwnedWriteHalf,
    mut state: watch::Receiver<Link>,
    passes: &[Link],
) -> io::Result<()> {
    let mut buffer = vec![0; 64 << 10];
    loop {
        let count = from.read(&mut buffer).await.unwrap_or(0);
        state.wait_for(|link| passes.contains(link)).await.map_err(io::Error::other)?;
        if count == 0 {
            return Ok(());
        }
        to.write_all(&buffer[..count]).await?;
    }
}
