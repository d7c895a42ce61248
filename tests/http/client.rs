//! An HTTP client that sends an address exactly as it is written.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use grantlog_testkit::Dev;
use serde_json::Value;

#[derive(Clone)]
pub struct Http {
    pub address: String,
    headers: Vec<(String, String)>,
}

#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub head: String,
    pub text: String,
}

pub fn token(dev: &Dev, words: &[&str]) -> String {
    dev.run(&[&["token"], words].concat()).success().stdout.trim().to_owned()
}

impl Http {
    pub fn at(address: &str) -> Self {
        Self { address: address.trim_start_matches("http://").to_owned(), headers: Vec::new() }
    }

    pub fn anonymous(dev: &Dev) -> Self {
        Self::at(&dev.setting("http_url"))
    }

    pub fn of(dev: &Dev, principal: &str) -> Self {
        Self::anonymous(dev).bearing(&token(dev, &[principal]))
    }

    pub fn bearing(&self, token: &str) -> Self {
        self.with("Authorization", &format!("Bearer {token}"))
    }

    pub fn with(&self, name: &str, value: &str) -> Self {
        let mut http = self.clone();
        http.headers.retain(|(other, _)| other != name);
        http.headers.push((name.to_owned(), value.to_owned()));
        http
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, "")
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, "")
    }

    pub fn post(&self, path: &str, body: impl ToString) -> Reply {
        self.send("POST", path, body)
    }

    pub fn send(&self, method: &str, path: &str, body: impl ToString) -> Reply {
        let body = body.to_string();
        let mut stream = self.begin(method, path, body.len());
        stream.write_all(body.as_bytes()).unwrap();
        Reply::read(stream)
    }

    /// Sends a request's head, and leaves its body to the caller.
    pub fn begin(&self, method: &str, path: &str, length: usize) -> TcpStream {
        let mut stream = TcpStream::connect(&self.address).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        let mut head = format!("{method} {path} HTTP/1.1\r\nHost: {}\r\nConnection: close\r\n", self.address);
        if self.headers.iter().all(|(name, _)| name != "Content-Type") {
            head += "Content-Type: application/json\r\n";
        }
        head.extend(self.headers.iter().map(|(name, value)| format!("{name}: {value}\r\n")));
        stream.write_all(format!("{head}Content-Length: {length}\r\n\r\n").as_bytes()).unwrap();
        stream
    }
}

impl Reply {
    pub fn read(mut stream: TcpStream) -> Self {
        let mut bytes = Vec::new();
        // A server that refuses before it has read the body may reset the connection after its reply.
        let _ = stream.read_to_end(&mut bytes);
        let whole = String::from_utf8(bytes).unwrap();
        let (head, text) = whole.split_once("\r\n\r\n").unwrap();
        Self { status: head[9..12].parse().unwrap(), head: head.to_owned(), text: text.to_owned() }
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        let mut headers = self.head.lines().filter_map(|line| line.split_once(": "));
        headers.find(|(other, _)| other.eq_ignore_ascii_case(name)).map(|(_, value)| value)
    }

    /// The body, if the status is this one.
    #[track_caller]
    pub fn is(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    /// The error, if it has this status and code.
    #[track_caller]
    pub fn refused(&self, status: u16, code: &str) -> Value {
        let error = self.is(status)["error"].clone();
        assert_eq!(error["code"], code, "{error}");
        error
    }
}

/// One field of each item of a list.
pub fn column(items: &Value, field: &str) -> Vec<String> {
    items.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap().to_owned()).collect()
}

/// Serves on loopback for as long as the test runs. `answer` gets a request's head and gives the body of a 200.
pub fn mock(answer: impl Fn(&str) -> String + Send + 'static) -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let lines = std::io::BufRead::lines(std::io::BufReader::new(&stream)).map_while(Result::ok);
            let body = answer(&lines.take_while(|line| !line.is_empty()).collect::<Vec<_>>().join("\n"));
            let _ =
                write!(stream, "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        }
    });
    address
}
