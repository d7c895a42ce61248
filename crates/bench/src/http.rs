//! A load generator for HTTP/1.1 that takes as little as it can of the cores that it shares with the server.

use std::io;

use grantlog_workload::{Timing, drive};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

const IN_FLIGHT: usize = 32;

/// Posts each body over kept-alive connections, and gives the replies' bodies.
pub async fn post_all(address: &str, path: &str, headers: &str, bodies: &[String]) -> (Timing, Vec<String>) {
    let request = |body: &String| {
        let length = body.len();
        format!(
            "POST {path} HTTP/1.1\r\nhost: {address}\r\ncontent-type: application/json\r\n{headers}content-length: {length}\r\n\r\n{body}"
        )
    };
    let (requests, mut connections) = (Vec::from_iter(bodies.iter().map(request)), Vec::new());
    for _ in 0..IN_FLIGHT {
        let connection = TcpStream::connect(address).await.unwrap();
        connection.set_nodelay(true).unwrap();
        connections.push(BufReader::new(connection));
    }
    drive(connections, requests.len(), async |connection, index| post(connection, &requests[index]).await)
        .await
        .unwrap()
}

async fn post(connection: &mut BufReader<TcpStream>, request: &str) -> io::Result<String> {
    connection.write_all(request.as_bytes()).await?;
    let mut head = String::new();
    while connection.read_line(&mut head).await? > 2 {}
    let length = head
        .lines()
        .filter_map(|line| line.split_once(": "))
        .find(|(name, _)| name.eq_ignore_ascii_case("content-length"));
    let mut body =
        vec![0; length.and_then(|(_, length)| length.parse().ok()).ok_or_else(|| io::Error::other(head.clone()))?];
    connection.read_exact(&mut body).await?;
    let body = String::from_utf8(body).map_err(io::Error::other)?;
    if head.starts_with("HTTP/1.1 200") { Ok(body) } else { Err(io::Error::other(head + body.as_str())) }
}
