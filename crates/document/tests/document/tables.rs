use grantlog_document::{Column, Source, Table, read_time};
use grantlog_model::Result;

use crate::{encodings, refusals, source};

const COLUMNS: [Column; 2] = [Column::required("person", &["user_id"]), Column::optional("left_on", &[])];

fn rows(source: &Source) -> Result<Vec<String>> {
    let row = |row: &grantlog_document::Row| Ok(format!("{:?} {:?}", row.get("person"), row.time("left_on")?));
    Table::read(source, &COLUMNS)?.rows().iter().map(row).collect()
}

#[test]
fn every_export_of_one_table_gives_the_same_rows() {
    let exports = [
        "person,left_on\n\"Zoë, \"\"Z\"\"\",2031-01-16\nbo,\n",
        "sep=;\nPerson;Left On\n\"Zoë, \"\"Z\"\"\";16.01.2031\nbo\n",
        "\"Leavers\" by person, 2031\n\n,,\n LEFT-ON \tNote\tUser ID\n1/16/2031\t\"a\nb\"\tZoë, \"Z\"\n\t\t\n\t\t bo ",
        "person|leftOn|\nZoë, \"Z\"|16 Jan 2031|\n\nperson|leftOn|\nbo|||\n",
        "Person\nperson, left on\n \"Zoë, \"\"Z\"\"\" , \"January 16, 2031\"\nbo, \n",
    ];
    for bytes in exports.into_iter().flat_map(encodings) {
        let source = Source::from_bytes("f", &bytes).unwrap();
        let wanted = [r#"Some("Zoë, \"Z\"") Some(2031-01-16T00:00:00Z)"#, r#"Some("bo") None"#];
        assert_eq!(rows(&source).unwrap(), wanted, "{}", source.text());
    }
}

#[test]
fn what_could_lose_or_misread_a_row_is_refused_at_its_line() {
    refusals(
        |text| rows(&source(text)),
        &[
            ("person\n\n\"ada\nbo\n", "INVALID: f:3: a quote opens here and never closes"),
            ("person\n\"a\nb\"\nada,bo\n", "INVALID: f:4: 2 cells under 1 headers"),
            ("person\n\"a\"b\n", "INVALID: f:2: text follows a closing quote"),
            ("Title\nperson,Person\n", "INVALID: f:2: the header has the column `person` twice"),
            ("name,left_on\n", "INVALID: f:1: the header has no column `person`"),
            ("ada,2031-01-16\n", "INVALID: f: it has no header row"),
            ("person,left_on\nada,03/04/2031", "INVALID: f:2: left_on: `03/04/2031` is ambiguous"),
        ],
    );
}

#[test]
fn a_date_is_read_unless_it_is_in_doubt() {
    for (text, wanted) in [
        ("2031/4/3", "2031-04-03T00:00:00Z"),
        ("20310403", "2031-04-03T00:00:00Z"),
        ("03.04.2031", "2031-04-03T00:00:00Z"),
        ("3-Apr-2031", "2031-04-03T00:00:00Z"),
        ("April 3rd, 2031", "2031-04-03T00:00:00Z"),
        ("04/04/2031", "2031-04-04T00:00:00Z"),
        ("13/04/2031 9:30", "2031-04-13T09:30:00Z"),
        ("4/13/2031 1:30:05 PM", "2031-04-13T13:30:05Z"),
        ("2031-04-03T09:30", "2031-04-03T09:30:00Z"),
        ("2031-04-03 09:30:00.5 UTC", "2031-04-03T09:30:00.500Z"),
        ("2031-04-03 09:30:00+02", "2031-04-03T07:30:00Z"),
        ("2031-04-03 09:30 -0130", "2031-04-03T11:00:00Z"),
    ] {
        assert_eq!(read_time(text).expect(text).to_string(), wanted);
    }
    for text in ["03/04/2031", "03-04-2031 09:00", "13/04/31", "2031-02-30", "47941", "2031-04-03 09:30 CET", "é:", ""]
    {
        assert!(read_time(text).is_err(), "{text}");
    }
}
