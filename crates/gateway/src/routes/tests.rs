use serde_json::json;

use super::*;

fn table() -> Vec<Route> {
    serde_json::from_value(json!([
        {"method": "POST", "path": "/login", "access": "anyone"},
        {"method": "GET", "path": "/agents/{id}", "permission": "agent:read", "resource": "agent:{id}"},
        {"method": "GET", "path": "/agents/export", "permission": "agent:export"},
        {"method": "GET", "path": "/any/{type}/{id}", "permission": "any:read", "resource": "{type}:{id}"},
        {"method": "GET", "path": "/logs", "permission": "logs:read", "query": ["level"]},
        {"method": "GET", "path": "/twins/{a}", "access": "anyone"},
        {"method": "GET", "path": "/twins/{b}", "permission": "twin:read"},
    ]))
    .unwrap()
}

fn asked(uri: &str) -> Option<String> {
    let Demand::Check { permission, resource, properties } = resolve(&table(), "GET", uri).ok()?.demand else {
        return Some("open".into());
    };
    Some(format!("{permission} {} {}", resource.unwrap_or_default(), json!(properties)))
}

#[test]
fn spellings_of_one_address_ask_one_question_and_are_passed_on_alike() {
    for uri in ["/agents/a", "//agents///a", "/agents/./a", "/agents/b/../a", "/%61gents/%61", "/login/../agents/a"] {
        assert_eq!(asked(uri).unwrap(), "agent:read agent:a {}", "{uri}");
        assert_eq!(resolve(&table(), "GET", uri).unwrap().uri, "/agents/a", "{uri}");
    }
    assert_eq!(resolve(&table(), "GET", "/agents/e%CC%81%3f/?x=1").unwrap().uri, "/agents/%C3%A9%3F/?x=1");
}

#[test]
fn what_servers_read_differently_is_refused() {
    let segments = ["a%2Fb", "a%5Cb", "a\\b", "%2e%2e", ".%2E", "a;x", "a%00", "a%2", "%ff", "%2561", "a%20", "a#b"];
    for segment in segments {
        assert_eq!(asked(&format!("/agents/{segment}")), None, "{segment}");
    }
    for uri in ["", "agents/a", "/../agents/a", "/agents/b//../a", "/agents/EXPORT", "/any/a:b/c", "/twins/x"] {
        assert_eq!(asked(uri), None, "{uri}");
    }
}

#[test]
fn a_literal_beats_a_parameter_and_no_route_is_no_entry() {
    assert_eq!(asked("/agents/export").unwrap(), "agent:export  {}");
    assert_eq!(asked("/agents"), None);
    assert_eq!(asked("/agents/a/b"), None);
    assert_eq!(asked("/login"), None);
    assert_eq!(resolve(&table(), "POST", "/login").unwrap().demand, Demand::Open(Access::Anyone));
}

#[test]
fn a_value_is_only_text() {
    assert_eq!(asked("/any/%7Bid%7D/a:b").unwrap(), "any:read {id}:a:b {}");
}

#[test]
fn a_query_parameter_counts_only_if_it_has_one_reading() {
    assert_eq!(asked("/logs?page=2;3&%6cevel=in+fo").unwrap(), r#"logs:read  {"level":"in fo"}"#);
    assert_eq!(asked("/logs").unwrap(), "logs:read  {}");
    for more in ["&level=debug", "&LEVEL=debug", "&level[]=debug", "&[level]=debug", "&x=1;level=debug", ";x"] {
        assert_eq!(asked(&format!("/logs?level=info{more}")), None, "{more}");
    }
}
