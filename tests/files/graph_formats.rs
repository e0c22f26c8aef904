//! GraphML, GML, Pajek, NetworkX's edge lists, JSON arrays and workbooks become graphs with their attributes.

use std::io::{Cursor, Write};

use wendb::{Database, ErrorKind};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::saved_files::{check, noted, refused};
use crate::support::{Ask, Dir, Outcome, mentions};

/// The direction and key type, the edges and the vertices that an import gives. Then come its notes.
#[track_caller]
fn imported(contents: impl AsRef<[u8]>, flags: &str) -> ([String; 3], String) {
    let dir = Dir::new();
    dir.file("in", contents);
    let outcome = Outcome::of(dir.command(["import", "db", "g", "in"]).args(flags.split_whitespace()));
    assert_eq!(outcome.status, Some(0), "{}", outcome.err);
    let queries = ["directed, key_type FROM graphs()", "* FROM g.edges ORDER BY 1", "* FROM g.vertices ORDER BY 1"];
    let database = dir.open();
    (queries.map(|query| database.text(&format!("SELECT {query}"))), outcome.err)
}

fn graphml(keys: &str, direction: &str, elements: &str) -> String {
    format!(
        "<?xml version='1.0' encoding='utf-8'?>\n<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">{keys}\n\
         <graph edgedefault=\"{direction}\">\n{elements}</graph></graphml>\n"
    )
}

#[test]
fn graphml_gives_each_attribute_its_declared_type() {
    let keys = r#"<key id="d0" for="node" attr.name="Zip" attr.type="string"/>
        <key id="d1" for="node" attr.name="risky" attr.type="boolean"><default>false</default></key>
        <key id="d2" for="edge" attr.name="weight" attr.type="long"/>
        <key id="d3" for="edge" attr.name="weight" attr.type="double"/>
        <key id="d4" for="edge" attr.name="wei" attr.type="long"/>
        <key id="d5" for="graph" attr.name="name" attr.type="string"/>"#;
    let elements = r#"<data key="d5">ledger</data>
        <edge source="a &amp; b" target="Zoë"><data key="d2">5</data><data key="d4">100000000000000000001</data></edge>
        <node id="a &amp; b"><data key="d0">12345</data><data key="d1">True</data></node>
        <node id="Zoë"><desc>a friend</desc><data key="d0"> &lt;&#233;<![CDATA[<b>]]></data></node>
        <node id="alone"><data key="d1">1</data></node>
        <edge source="Zoë" target="Zoë"><data key="d3"> 0.5 </data></edge>
        <edge source="Zoë" target="unlisted"/>"#;
    let (contents, edges) = (
        graphml(keys, "undirected", elements),
        "1 a & b Zoë 5.0 100000000000000000001|2 Zoë Zoë 0.5 NULL|3 Zoë unlisted 1.0 NULL",
    );
    let (found, notes) = imported(&contents, "");
    assert_eq!(found, ["false TEXT", edges, "Zoë  <é<b> false|a & b 12345 true|alone NULL true|unlisted NULL NULL"]);
    mentions(notes, &["zip TEXT, risky BOOLEAN", "which weigh 1: 1", "whole graph that are passed over: 1"]);
    check(contents.replace("utf-8", "ISO-8859-1").chars().map(|letter| letter as u8).collect::<Vec<_>>(), "", edges);
    check(
        format!("\u{feff}{}", contents.replace("utf-8", "UTF-16"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
        "",
        edges,
    );
}

#[test]
fn graphml_of_drawing_programs_keeps_ids_labels_and_directions() {
    let keys = r#"<key attr.name="Edge Label" attr.type="string" for="edge" id="edgelabel"/>
        <key attr.name="weight" attr.type="double" for="edge" id="weight"/>
        <key for="node" id="d6" yfiles.type="nodegraphics"/>"#;
    let elements = r#"<node id="1"><data key="d6"> <y:ShapeNode><y:Fill/><y:NodeLabel>Ann<y:Model/> </y:NodeLabel></y:ShapeNode></data>
          <graph edgedefault="directed"><node id="2"><port name="north"/></node></graph></node>
        <edge id="0" source="1" target="2"><data key="weight">2.0</data></edge>
        <edge id="1" source="2" target="1" directed="false"><data key="edgelabel">knows</data></edge>
        <hyperedge><endpoint node="1"/></hyperedge>"#;
    let (found, notes) = imported(graphml(keys, "directed", elements), "");
    assert_eq!(found, ["true BIGINT", "1 1 2 0 true NULL 2.0|2 2 1 1 false knows 1.0", "1 Ann|2 NULL"]);
    mentions(notes, &["hyperedges that are passed over: 1", "column 'directed': 1", "nested graphs", "ports"]);
}

#[test]
fn a_document_is_appended_to_a_graph_that_has_some_of_its_vertices() {
    let dir = Dir::new();
    let import = |direction: &str, nodes: &[(&str, u32)]| {
        let node = |(id, age): &(&str, u32)| format!("<node id='{id}'><data key='age'>{age}</data></node>");
        let elements = nodes.iter().map(node).collect::<String>()
            + &format!("<edge source='{}' target='{}'/>", nodes[0].0, nodes[1].0);
        let file = dir.file("in", graphml("<key id='age' for='node' attr.type='int'/>", direction, &elements));
        dir.open().import("g").file(file).append().run().map(|imported| imported.notes.join("\n"))
    };
    import("directed", &[("a", 30), ("7", 40)]).unwrap();
    mentions(import("directed", &[("7", 41), ("8", 50)]).unwrap(), &["have values already, and keep them: 1"]);
    mentions(import("undirected", &[("a", 30), ("8", 50)]).unwrap_err(), &["undirected does not match"]);
    assert_eq!(dir.open().text("SELECT * FROM g.vertices ORDER BY 1"), "7 40|8 50|a 30");
}

#[test]
fn a_fault_in_a_document_is_given_with_its_line() {
    let keys = "<key id='w' for='edge' attr.name='weight' attr.type='double'/>";
    let contents = graphml(
        keys,
        "directed",
        "<edge source='a' target='b'/>\n<edge source='a'/>\n<edge source='b' target='c'>\n<data key='w'>heavy</data></edge>",
    );
    refused(&contents, "", &["in, line 5: the edge has no target"]);
    noted(&contents, "--skip-bad-rows bad", ("SELECT count(*) FROM g.edges", "1"), &["bad: 2"]);
    refused(contents.replace("<edge source='a'/>", ""), "", &["line 6", "'heavy'"]);
    refused(contents.replace("</graph></graphml>", ""), "", &["cut short"]);
    refused(contents.replace("</data>", "</date>"), "", &["line 7", "not well-formed"]);
    refused(&contents, "--columns a,b", &["--columns is only for"]);
    refused("<?xml version='1.0'?><gexf/>", "", &["<gexf>", "GraphML or CSV"]);
    refused(
        "graph [\nnode [ id 1 label \"a\" ]\nedge [ source 1 target 2 ]\n]",
        "",
        &["line 3", "no vertex has the id 2"],
    );
    refused("graph [\nnode [ id 1 ]\n", "", &["cut short"]);
    refused("*Vertices 2\n*Arcs\n1 2\n2 3\n", "", &["line 4", "'3' is not a vertex from 1 to 2"]);
    refused("New York Bern {'km': 6000}\n", "", &["line 1", "part them with tabs"]);
    refused("1 2 {}\n2 3 {'weight': 5\n", "", &["line 2", "dictionary"]);
    refused("[\n{\"src\": 1, \"dst\": 2},\n7\n]", "", &["line 3", "not a JSON object"]);
    refused("[\n{\"src\": 1, \"dst\": 2},\n{\"src\"", "", &["line 3", "not well-formed"]);
}

#[test]
fn gml_has_its_labels_for_keys_if_they_can_be() {
    let contents = |second: &str| {
        format!(
            "# drawn by hand\nCreator \"me\"\ngraph\n[\n edge [ source 0 target 1 weight 2.5 at \"1709548200000\" ]\n directed 1\n\
             node [ id 0 label \"Zo&#235; &amp; R&D\" zip \"12345\" tags \"a\" tags 2 graphics [ x -1.5 fill \"#00\nff\" ] ]\n\
             node [ id 1 label \"{second}\" tags \"_networkx_list_start\" tags 3 ] edge [ source 1 target 1 ] ]\n"
        )
    };
    let (found, notes) = imported(contents("bo"), "");
    let vertices = "Zoë & R&D 12345 [\"a\", 2] -1.5 #00\nff|bo NULL [3] NULL NULL";
    assert_eq!(found, ["true TEXT", "1 Zoë & R&D bo 2.5 1709548200000|2 bo bo 1.0 NULL", vertices]);
    mentions(notes, &["the keys are the labels", "at BIGINT", "zip TEXT", "graphics_x DOUBLE"]);
    let ends = ("SELECT src, dst FROM g.edges ORDER BY edge_id", "0 1|1 1");
    noted(contents("Zoë &amp; R&D"), "", ends, &["two have the same label"]);
    noted(contents("bo"), "--keys int", ends, &["the labels are not integers"]);
    assert_eq!(imported("graph [ node [ id 7 ] node [ id 8 ] ]", "").0, ["false BIGINT", "", "7|8"]);
}

#[test]
fn pajek_is_read_in_each_of_its_forms() {
    let contents = "% a comment\r\n*Network trade\r\n*Vertices 3\r\n1 \"Ann Lee\" 0.5 0.25 ellipse ic Red\r\n2 bo 0.0 1.0 box\r\n3 \"cy\"\r\n\
                    *Arcs\r\n1 2 2.5 l \"pays rent\"\r\n2 3\r\n*Partition x\r\n*Vertices 3\r\n1\r\n1\r\n2\r\n";
    let (found, notes) = imported(contents, "");
    let vertices = "Ann Lee 0.5 0.25 ellipse Red|bo 0.0 1.0 box NULL|cy NULL NULL NULL NULL";
    assert_eq!(found, ["true TEXT", "1 Ann Lee bo 2.5 pays rent|2 bo cy 1.0 NULL", vertices]);
    mentions(notes, &["further networks that are passed over: 4"]);
    for (contents, expected) in [
        ("*vertices 3\n*edges\n1 2\n", ["false BIGINT", "1 1 2", "1|2|3"]),
        ("*Vertices 3\n2 \"b\"\n*Arcslist\n1 2 3\n", ["true BIGINT", "1 1 2|2 1 3", "1 NULL|2 b|3 NULL"]),
        ("*Vertices 2\n*Matrix\n0 4\n0\n5\n", ["true BIGINT", "1 1 2 4|2 2 2 5", "1|2"]),
        ("*Vertices 3 1\n*Matrix\n0 4\n", ["false BIGINT", "1 1 3 4", "1 1|2 2|3 2"]),
        (
            "*Vertices 2\n*Arcs :1 \"owes\"\n1 2\n*Edges :2 \"knows\"\n2 1\n",
            ["true BIGINT", "1 1 2 true owes|2 2 1 false knows", "1|2"],
        ),
    ] {
        assert_eq!(imported(contents, "").0, expected, "{contents}");
    }
}

#[test]
fn the_dictionaries_of_networkx_are_columns() {
    noted("1 2 {'weight': 5}\n", "", ("SELECT path_cost('g', 1, 2)", "5.0"), &["NetworkX"]);
    check("# made by hand\n1 2 {}\n2 3 {}\n", "", "1 1 2|2 2 3");
    check("New York,Bern,{'by': 'air, mostly'}\n", "", "1 New York Bern air, mostly");
    check("(0, 0) (0, 1) {}\n", "", "1 (0, 0) (0, 1)");
    let contents = r#"#a b {'x': 0}
a #b {'weight': np.float64(0.5), 'memo': "it's \xe9}", 'ok': True, 'day': datetime.date(2024, 3, 4)}
#b c {'memo': None, 'tags': [1, {'x': 2}]}"#;
    check(
        contents,
        "",
        "1 #a b 0 1.0 NULL NULL NULL NULL|2 a #b NULL 0.5 it's é} true 2024-03-04 NULL|3 #b c NULL 1.0 NULL NULL NULL [1, {'x': 2}]",
    );
}

#[test]
fn a_json_array_is_read_like_lines_of_json() {
    check(
        "[{\"Source\":1,\"Target\":2,\"zip\":\"7\"},{\"target\":3,\"source\":2,\"n\":100000000000000000001}]",
        "",
        "1 1 2 7 NULL|2 2 3 NULL 100000000000000000001",
    );
    check("# export\n[\n  {\n    \"src\": \"a\",\n    \"dst\": \"b\\n\"\n  }\n]\n", "--format json", "1 a b\n");
    check("[[1, 2], [2, 3]]", "", "1 1 2|2 2 3");
    check("[[Ann]],[[Bo]]\n", "", "1 [[Ann]] [[Bo]]");
}

/// Each sheet has its name and rows, whose cells stand between bars. A cell that starts with `<` is given as XML.
fn workbook(sheets: &[(&str, &str)], strings: &str) -> Vec<u8> {
    let cell = |text: &str| match text {
        "" => "<c/>".to_owned(),
        _ if text.starts_with('<') => text.to_owned(),
        _ if text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
        _ => format!("<c t=\"inlineStr\"><is><t>{}</t></is></c>", text.trim_start_matches('\'')),
    };
    let relation = |id: usize, kind: &str, target: &str| {
        let kind = format!("http://schemas.openxmlformats.org/officeDocument/2006/relationships/{kind}");
        format!("<Relationship Id=\"r{id}\" Type=\"{kind}\" Target=\"{target}\"/>")
    };
    let (mut parts, mut names, mut relations) = (Vec::new(), String::new(), String::new());
    for (nth, (name, rows)) in sheets.iter().enumerate() {
        let rows: String =
            rows.lines().map(|row| format!("<row>{}</row>", row.split('|').map(cell).collect::<String>())).collect();
        parts.push((
            format!("xl/worksheets/{nth}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
        names += &format!("<sheet name=\"{name}\" sheetId=\"{nth}\" r:id=\"r{nth}\"/>");
        relations += &relation(nth, "worksheet", &format!("worksheets/{nth}.xml"));
    }
    let styles = "<styleSheet><cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"22\"/></cellXfs></styleSheet>";
    let others = [
        ("[Content_Types].xml", "<Types/>".to_owned()),
        ("_rels/.rels", format!("<Relationships>{}</Relationships>", relation(0, "officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", format!("<workbook><sheets>{names}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{relations}</Relationships>")),
        ("xl/styles.xml", styles.to_owned()),
        ("xl/sharedStrings.xml", format!("<sst>{strings}</sst>")),
    ];
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in parts.into_iter().chain(others.map(|(name, contents)| (name.to_owned(), contents))) {
        archive.start_file(name, SimpleFileOptions::default()).unwrap();
        archive.write_all(contents.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_workbook_has_a_table_of_edges_and_may_have_one_of_vertices() {
    let edges = "|Payments in March\n\n|From|To|Weight|ts|zip|fee|wei\n\
                 |<c t=\"s\"><v>0</v></c>|bo |1.234|<c s=\"1\"><v>45355.4375</v></c>|'007|<c t=\"e\"><v>#DIV/0!</v></c>|'100000000000000000001\n\
                 |bo|cy|2|<c s=\"1\"><v>45356</v></c>|12|<c><f>A1</f></c>\n|bo|bo|3|||'1,5";
    let sheets = [
        ("Read me", "All amounts are in euros"),
        ("Nodes", "Name|Age\nZoë|30\nalone|40"),
        ("March", edges),
        ("April", "u|v\n1|2"),
    ];
    let contents = workbook(&sheets, "<si><t>Zoë</t></si>");
    let (found, notes) = imported(&contents, "");
    let expected = "1 Zoë bo 1.234 2024-03-04T10:30:00 007 NULL 100000000000000000001|2 bo cy 2.0 2024-03-05T00:00:00 12 NULL NULL|3 bo bo 3.0 NULL NULL 1.5 NULL";
    assert_eq!(found, ["true TEXT", expected, "Zoë 30|alone 40|bo NULL|cy NULL"]);
    mentions(
        notes,
        &[
            "sheet 'March'",
            "starts at line 3",
            "#N/A, which are NULL: 1",
            "no value, which are NULL: 1",
            "passed over: 2; --sheet",
        ],
    );
    check(&contents, "--decimal comma", expected);
    check(&contents, "--sheet april", "1 1 2");
    refused(&contents, "--sheet May", &["no sheet 'May'", "April"]);
    refused(workbook(&[("a", "src|dst\n1|2\n\n3")], ""), "", &["line 4", "column 'dst'"]);
    check(workbook(&[("a", "1|2\n2|3")], ""), "", "1 1 2|2 2 3");

    let dir = Dir::new();
    let sql = format!(
        "SELECT sum(weight) FROM '{0}' a JOIN (SELECT count(*) FROM '{0}') ON true",
        dir.file("in.xlsx", contents).display()
    );
    assert_eq!(dir.open().text(&sql), "6.234");
}

#[test]
fn a_small_document_cannot_take_much_memory_or_disk() {
    let dir = Dir::new();
    let database = dir.open_with(Database::options().memory(32 << 20));
    let refusal = |contents: &[u8]| database.import("g").file(dir.file("in", contents)).run().map(drop).unwrap_err();
    let entities = "<!DOCTYPE graphml [<!ENTITY a \"aaaa\"><!ENTITY b \"&a;&a;\"><!ENTITY c SYSTEM \"in\">]>";
    for node in [
        "<node id='a'><data key='x'>&b;</data></node>",
        "<node id='a'><data key='x'>&c;</data></node>",
        "<node id='&b;'/>",
    ] {
        mentions(
            refusal(format!("{entities}<graphml><graph>{node}</graph></graphml>").as_bytes()),
            &["line 1", "entity"],
        );
    }
    for contents in [
        format!("<graphml>{}", "<a>".repeat(100_000)).into_bytes(),
        format!("graph [ {}", "a [ ".repeat(100_000)).into_bytes(),
        workbook(&[("a", "1|2")], &"<a>".repeat(100_000)),
    ] {
        mentions(refusal(&contents), &["deeper than the limit of 256"]);
    }
    let long = "x".repeat(65 << 20);
    mentions(refusal(format!("<graphml><graph><node id='{long}'/>").as_bytes()), &["limit of 64 MiB"]);
    let wide: String = (0..5000).map(|nth| format!("a{nth} 1 ")).collect();
    mentions(refusal(format!("graph [ node [ id 1 {wide} ] ]").as_bytes()), &["limit of 4096"]);
    let default = format!("<key id='a' for='node'><default>{}</default></key>", &long[..16 << 20]);
    let repeated = zstd::encode_all(graphml(&default, "directed", &"<node id='a'/>".repeat(20)).as_bytes(), 1).unwrap();
    mentions(refusal(&repeated), &["limit of 256 MiB"]);

    let string = format!("<si><t>{}</t></si>", &long[..30_000]);
    mentions(refusal(&workbook(&[("a", "1|2")], &string.repeat(1200))), &["unpacks to more than the limit"]);
    let error = refusal(&workbook(&[("a", "1|2")], &"<si/>".repeat(500_000)));
    assert_eq!(error.kind(), ErrorKind::OutOfMemory, "{error}");
    let nodes: String = (0..200_000).map(|nth| format!("node [ id {nth} label \"v{nth}\" ]\n")).collect();
    mentions(refusal(format!("graph [\n{nodes}]").as_bytes()), &["the labels of the vertices", "--keys int"]);
}
