use grantlog_document::{Source, presets, to_yaml};
use grantlog_model::{Code, Document};
use serde_json::{Value, json};

use crate::{document, encodings, refusals, source};

#[test]
fn every_encoding_and_line_end_gives_the_same_document() {
    let yaml = "principals:\n  - id: user:zoë\n    description: |\n      5 €\n      a day\n";
    let json = "{\"principals\":\n[{\"id\": \"user:zoë\",\n\"description\": \"5 €\\na day\\n\"}]}\n";
    for bytes in [yaml, json].into_iter().flat_map(encodings) {
        let read = Source::from_bytes("f", &bytes).unwrap().document("acme").unwrap().document;
        assert_eq!(json!(read), json!({"principals": [{"id": "user:zoë", "description": "5 €\na day\n"}]}));
    }
}

#[test]
fn damaged_text_is_refused_rather_than_read_as_other_names() {
    for bytes in
        [&b"ous: [/acme/zo\xc3\xab, /acme/\xc3]"[..], b"\xff\xfea\x00b", b"\xef\xbb\xbf\xe9", b"PK\x03\x04\x14\x00"]
    {
        assert_eq!(Source::from_bytes("f", bytes).unwrap_err().code, Code::Invalid, "{bytes:?}");
    }
}

#[test]
fn a_mistake_is_refused_at_its_line() {
    refusals(
        document,
        &[
            (
                "bindings:\n- principal: user:a\n  efect: deny",
                "INVALID: f:3: unknown key `efect` (did you mean `effect`?)",
            ),
            (
                "{\"bindings\": [{\n\"role\": 1,\n\"efect\": \"deny\"}]}",
                "INVALID: f:3: unknown key `efect` (did you mean",
            ),
            ("ous: []\nbinding: []", "INVALID: f:2: unknown key `binding` (did you mean `bindings`?)"),
            ("zzzzzz: 1", "INVALID: f:1: unknown key `zzzzzz`: it must be one of timezone, levels"),
            ("bindings:\n- effect: dney", "INVALID: f:2: effect: unknown value `dney` (did you mean `deny`?)"),
            ("roles:\n- id: r\n  permissions:\n  - {permission: a:b, wen: own}", "INVALID: f:4: unknown key `wen`"),
            (
                "bindings:\n- effect: deny\n  effect: allow",
                "INVALID: f:3: the key `effect` is repeated (first on line 2)",
            ),
            ("{\"ous\": [],\n\"ous\": []}", "INVALID: f:2: the key `ous` is repeated"),
            ("aliases: {\"\u{e9}\": a:b, \"e\u{301}\": a:c}", "INVALID: f:1: the key `é` is repeated"),
            (
                "aliases: {a: x, b: x, c: x, d: x, e: x, f: x, g: x, h: x, i: x,\n  a: y}",
                "INVALID: f:2: the key `a` is",
            ),
            ("groups:\n- members: []", "INVALID: f:2: `id` is missing"),
            ("groups:\n- id: g\n  members: user:a", "INVALID: f:3: members: expected a list, found the text `user:a`"),
            ("groups:\n- [g]", "INVALID: f:2: expected a map, found a list"),
            ("boards:\n- id: b\n  pieces: [{id: p, at: [1, 2, 3]}]", "INVALID: f:3: at: expected 2 items, found 3"),
            ("bindings:\n- role: r\n  when: onw", "INVALID: f:3: when: `onw` is no condition"),
            ("bindings:\n- when: !not own", "INVALID: f:2: the YAML tag"),
            ("ous: []\n---\nous: []", "INVALID: f:3: a second document"),
            ("ous: &a [*a]", "INVALID: f:1: an alias cannot stand inside"),
            ("ous:\n- a\n - b: [", "INVALID: f:3: not valid YAML"),
            ("{\"ous\": [\n\"/acme", "INVALID: f:2: the file ends inside"),
            ("bindings:\n- valid_until: 03/04/2031", "INVALID: f:2: `03/04/2031` is ambiguous"),
            ("# nothing\n", "INVALID: f: it holds nothing"),
        ],
    );
}

#[test]
fn scalars_mean_what_their_place_wants() {
    let text = "principals: [{id: 2031, disabled: yes, name: null, attributes: {a: NO, b: 007, c: 7, d: '7', e: -1.5, f: true}}]";
    let attributes = json!({"a": "NO", "b": "007", "c": 7, "d": "7", "e": -1.5, "f": true});
    let wanted = json!({"principals": [{"id": "2031", "disabled": true, "name": null, "attributes": attributes}]});
    assert_eq!(document(text).unwrap(), wanted);
    assert_eq!(document(r#"{"ous": ["/\ud83d\ude00"]}"#).unwrap(), json!({"ous": ["/😀"]}));
    let window = document("bindings: [{valid_from: 2031-01-16T09:00:00+0100, valid_until: 17 Jan 2031}]").unwrap();
    assert_eq!(
        window["bindings"][0],
        json!({"valid_from": "2031-01-16T08:00:00Z", "valid_until": "2031-01-17T00:00:00Z"})
    );
    assert_eq!(document("---\nbindings:\nremove:\n---\n").unwrap(), json!({}));
}

#[test]
fn a_merge_key_fills_in_what_is_not_written() {
    let read = document("bindings:\n- &base {role: r, effect: deny}\n- {role: s, <<: *base}").unwrap();
    assert_eq!(read["bindings"][1], json!({"role": "s", "effect": "deny"}));
}

#[test]
fn a_refusals_path_becomes_its_line() {
    let text = "aliases:\n  a: x:y\n  a.b: x:z\nbindings:\n- role: r\n- principal: p\n  role: s\n";
    let places = source(text).document("acme").unwrap().places;
    for (path, line) in [("bindings[1].role", 7), ("bindings[1].scope", 6), ("aliases.a.b", 3), ("bindings[9]", 4)] {
        assert_eq!(places.locate(Code::NotFound.error("no").within(path)).message, format!("f:{line}: no"));
    }
    assert_eq!(places.locate(Code::LastAdmin.error("no")).message, "f: no");
}

#[test]
fn written_yaml_reads_back_the_same() {
    let long = "k".repeat(2000);
    let texts = [
        "",
        " a",
        "a ",
        "no",
        "null",
        "1e3",
        "a: b",
        "a #b",
        "*",
        "- a",
        "<<",
        "a\nb\r",
        "\u{1b}[2J\u{85}\u{feff}\0\"\\",
    ];
    let keyed: serde_json::Map<_, _> =
        texts.iter().chain([&long.as_str()]).map(|it| (it.to_string(), json!(it))).collect();
    let value =
        json!({"texts": texts, "keyed": [keyed], "nested": [[[long, {}], []], {"a": [1, -2, 1.0, 1e300, null]}]});
    let yaml = to_yaml(&value).unwrap();
    assert_eq!(source(&yaml).parse::<Value>().unwrap(), value);
    assert!(!yaml.contains(|it: char| it.is_control() && it != '\n'));
}

#[test]
fn presets_read_back_and_describe_their_tools() {
    for preset in presets::ALL {
        let document = preset.document().unwrap();
        assert_eq!(source(&to_yaml(&document).unwrap()).parse::<Document>().unwrap(), document);
    }
    let tools = presets::document(&presets::DEFAULT).unwrap().tools;
    assert_eq!(tools.len(), 14);
    assert!(tools.iter().all(|it| it.name.get().and(it.description.get()).and(it.parameters.get()).is_some()));
    assert_eq!(presets::document(&["none"]).unwrap(), Document::default());
    assert_eq!(presets::document(&["team", "platform"]).unwrap_err().code, Code::Conflict);
    assert!(presets::document(&["flet"]).unwrap_err().message.contains("did you mean `fleet`"));
}
