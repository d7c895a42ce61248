//! Accepts connections, with or without TLS, and drains them.

use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use grantlog_model::{Code, Result, limits};
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::task::JoinSet;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

const HANDSHAKE: Duration = Duration::from_secs(10);
/// Longer than the 60 seconds after which proxies drop an idle connection, so that they hang up first.
const IDLE: Duration = Duration::from_secs(75);
const DRAIN: Duration = Duration::from_secs(20);
const AFTER_FAILED_ACCEPT: Duration = Duration::from_millis(100);

#[expect(
    deprecated,
    reason = "it lacks only post-quantum key exchange, and is the one that the NATS client is built with"
)]
pub(crate) fn crypto() -> rustls::crypto::CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// A certificate and its key.
#[derive(Clone)]
pub struct Tls(TlsAcceptor);

impl Tls {
    /// Reads a PEM chain, leaf first, and a PEM key.
    pub fn load(certificate: &Path, key: &Path) -> Result<Self> {
        let fault = |path: &Path, cause: &dyn std::fmt::Display| {
            Code::Invalid.error(format!("{} cannot be used for TLS: {cause}", path.display()))
        };
        let chain = CertificateDer::pem_file_iter(certificate)
            .and_then(Iterator::collect)
            .map_err(|error| fault(certificate, &error))?;
        let secret = PrivateKeyDer::from_pem_file(key).map_err(|error| fault(key, &error))?;
        let mut config = rustls::ServerConfig::builder_with_provider(crypto().into())
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, secret))
            .map_err(|error| fault(certificate, &error))?;
        config.alpn_protocols = vec![b"http/1.1".to_vec()];
        Ok(Self(Arc::new(config).into()))
    }
}

/// Serves until `stop`, then takes no more connections and lets the requests under way finish.
pub(crate) async fn serve(listener: TcpListener, router: Router, tls: Option<Tls>, stop: CancellationToken) {
    let places = Arc::new(Semaphore::new(limits::HTTP_CONNECTIONS));
    let mut connections = JoinSet::new();
    let next = async || (Arc::clone(&places).acquire_owned().await, listener.accept().await);
    while let Some((place, accepted)) = stop.run_until_cancelled(next()).await {
        while connections.try_join_next().is_some() {}
        match accepted {
            Ok((stream, _)) => {
                let connection = open(stream, router.clone(), tls.clone(), stop.child_token());
                connections.spawn(async move {
                    if let Err(error) = connection.await {
                        tracing::debug!(%error, "a connection failed");
                    }
                    drop(place);
                });
            }
            Err(error) => {
                tracing::warn!(%error, "cannot accept a connection");
                tokio::time::sleep(AFTER_FAILED_ACCEPT).await;
            }
        }
    }
    drop(listener);
    if timeout(DRAIN, async { while connections.join_next().await.is_some() {} }).await.is_err() {
        tracing::warn!(connections = connections.len(), "cutting off requests that did not finish in time");
    }
}

async fn open(stream: TcpStream, router: Router, tls: Option<Tls>, stop: CancellationToken) -> io::Result<()> {
    stream.set_nodelay(true)?;
    match tls {
        Some(Tls(acceptor)) => converse(timeout(HANDSHAKE, acceptor.accept(stream)).await??, router, stop).await,
        None => converse(stream, router, stop).await,
    }
}

async fn converse<S>(stream: S, router: Router, stop: CancellationToken) -> io::Result<()>
where
    S: AsyncRead + AsyncWrite + Unpin + Send + 'static,
{
    let mut connection = std::pin::pin!(
        http1::Builder::new()
            .timer(TokioTimer::new())
            .header_read_timeout(IDLE)
            .max_buf_size(limits::HTTP_HEAD_BYTES)
            .serve_connection(TokioIo::new(stream), TowerToHyperService::new(router))
    );
    if let Some(ended) = stop.run_until_cancelled(connection.as_mut()).await {
        return ended.map_err(io::Error::other);
    }
    connection.as_mut().graceful_shutdown();
    connection.await.map_err(io::Error::other)
}
