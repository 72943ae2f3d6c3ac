//! STM32 peripherals and registers, from the Rust literals in stm32-metapac.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;
use syn::{Expr, Item, Lit, Member};

use crate::tables::{Peripheral, Register, Tables, field};

/// A longer array is a RAM, of which only the first and the last word are listed.
const LONGEST_ARRAY: usize = 64;

/// Radio modules, and the chip inside each.
const MODULES: [(&str, &str); 3] =
    [("STM32WB1M", "STM32WB15CC"), ("STM32WB5M", "STM32WB55VG"), ("STM32WL5M", "STM32WL55JC")];

/// A literal as JSON. `Some(x)` and `Variant(x)` become `x`, and a path becomes its last name.
fn json(expression: &Expr) -> Value {
    match expression {
        Expr::Reference(reference) => json(&reference.expr),
        Expr::Call(call) => call.args.first().map_or(Value::Null, json),
        Expr::Array(array) => array.elems.iter().map(json).collect(),
        Expr::Range(range) => {
            [&range.start, &range.end].into_iter().flatten().map(|end| json(end)).collect()
        }
        Expr::Struct(own) => {
            let member = |field: &syn::FieldValue| match &field.member {
                Member::Named(name) => Some((name.to_string(), json(&field.expr))),
                Member::Unnamed(_) => None,
            };
            Value::Object(own.fields.iter().filter_map(member).collect())
        }
        Expr::Path(path) => path
            .path
            .segments
            .last()
            .map(|last| last.ident.to_string())
            .filter(|name| name != "None")
            .into(),
        Expr::Lit(literal) => match &literal.lit {
            Lit::Str(text) => text.value().into(),
            Lit::Int(number) => number.base10_parse::<u64>().ok().into(),
            _ => Value::Null,
        },
        _ => Value::Null,
    }
}

/// The statics of a source file, by name.
fn statics(path: &Path) -> Result<Value> {
    let text = std::fs::read_to_string(path).with_context(|| path.display().to_string())?;
    let each = syn::parse_file(&text)?.items.into_iter().filter_map(|item| match item {
        Item::Static(own) => Some((own.ident.to_string(), json(&own.expr))),
        _ => None,
    });
    Ok(Value::Object(each.collect()))
}

fn list(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or("")
}

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap_or(0)
}

/// The index and the offset of each copy of an item. An item that is no array has no index.
fn copies(array: &Value) -> Vec<(Option<usize>, u64)> {
    let regular = (0..number(&array["len"])).map(|index| index * number(&array["stride"]));
    let offsets: Vec<_> = regular.chain(list(&array["offsets"]).map(number)).collect();
    let is_listed =
        |index: usize| offsets.len() <= LONGEST_ARRAY || index == 0 || index + 1 == offsets.len();
    let listed = offsets.iter().enumerate().filter(|&(index, _)| is_listed(index));
    if array.is_null() {
        vec![(None, 0)]
    } else {
        listed.map(|(index, &offset)| (Some(index), offset)).collect()
    }
}

fn indexed(name: &Value, index: Option<usize>) -> String {
    let name = text(name).trim_end_matches('_').to_ascii_uppercase();
    index.map_or(name.clone(), |index| format!("{name}_{index}"))
}

/// The `key` items of the block or fieldset `name` in `all`, after those of the one that it extends.
fn members<'a>(all: &'a Value, name: &str, key: &str) -> Vec<&'a Value> {
    let plain = |name: &str| name.replace('_', "").to_ascii_lowercase();
    let Some(own) = list(all).find(|own| plain(text(&own["name"])) == plain(name)) else {
        return Vec::new();
    };
    let mut found = own["extends"].as_str().map_or(Vec::new(), |base| members(all, base, key));
    found.retain(|old| list(&own[key]).all(|new| new["name"] != old["name"]));
    found.extend(list(&own[key]));
    found
}

fn fields(ir: &Value, fieldset: &str) -> Vec<String> {
    let mut fields = Vec::new();
    for own in members(&ir["fieldsets"], fieldset, "fields") {
        // Of a field in several pieces, the first piece is listed.
        let (low, width) = match &own["bit_offset"]["ranges"][0] {
            Value::Null => (number(&own["bit_offset"]["offset"]), number(&own["bit_size"])),
            range => (number(&range[0]), number(&range[1]) - number(&range[0]) + 1),
        };
        let each = copies(&own["array"]).into_iter();
        fields.extend(
            each.map(|(index, offset)| field(&indexed(&own["name"], index), low + offset, width)),
        );
    }
    fields
}

fn registers(ir: &Value, block: &str, prefix: &str, base: u64) -> Vec<Register> {
    let mut all = Vec::new();
    for item in members(&ir["blocks"], block, "items") {
        for (index, offset) in copies(&item["array"]) {
            let name = format!("{prefix}{}", indexed(&item["name"], index));
            let (offset, inner) = (base + number(&item["byte_offset"]) + offset, &item["inner"]);
            match inner["block"].as_str() {
                Some(block) => all.extend(registers(ir, block, &format!("{name}_"), offset)),
                None => all.push(Register {
                    name,
                    offset,
                    bytes: number(&inner["bit_size"]) / 8,
                    access: match text(&inner["access"]) {
                        "Read" => "r",
                        "Write" => "w",
                        _ => "rw",
                    },
                    reset: 0,
                    fields: fields(ir, text(&inner["fieldset"])),
                }),
            }
        }
    }
    all.sort_by_key(|register| register.offset);
    all
}

/// The values of an enumeration as `VALUE=NAME`, where `2-63=DIV2` counts up in both.
fn choices(variants: &Value) -> String {
    let split = |variant: &Value| {
        let name = text(&variant["name"]);
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let count =
            name[stem.len()..].parse::<u64>().ok().filter(|_| matches!(stem, "DIV" | "MUL"));
        count.map(|count| count.wrapping_sub(number(&variant["value"])))
    };
    let mut variants: Vec<_> = list(variants).collect();
    variants.sort_by_key(|variant| number(&variant["value"]));
    let follows = |one: &&Value, next: &&Value| {
        number(&one["value"]) + 1 == number(&next["value"])
            && split(one).is_some()
            && split(one) == split(next)
    };
    let run = |run: &[&Value]| match run {
        [first, .., last] => {
            format!("{}-{}={}", first["value"], last["value"], text(&first["name"]))
        }
        _ => format!("{}={}", run[0]["value"], text(&run[0]["name"])),
    };
    variants.chunk_by(follows).map(run).collect::<Vec<_>>().join(" ")
}

/// A line for each field of RCC that chooses a clock, a divider or a multiplier.
fn clock_fields(ir: &Value, block: &str) -> String {
    let mut lines = String::new();
    for item in members(&ir["blocks"], block, "items") {
        for own in members(&ir["fieldsets"], text(&item["inner"]["fieldset"]), "fields") {
            let (register, name) = (indexed(&item["name"], None), indexed(&own["name"], None));
            let variants = list(&ir["enums"]).find(|all| all["name"] == own["enumm"]);
            if let Some(all) = variants.filter(|_| !name.starts_with("MCO") && name != "SWS") {
                lines += &format!("{register}.{name} {}\n", choices(&all["variants"]));
            }
        }
    }
    lines
}

/// For each signal of a timer, and each wake-up input: its pins.
fn pins(peripheral: &Value) -> Vec<(String, String)> {
    let (name, afio) = (text(&peripheral["name"]), &peripheral["afio"]);
    let is_wanted = |pin: &&Value| {
        let signal = text(&pin["signal"]);
        name.starts_with("TIM") && (signal.starts_with("CH") || signal == "ETR")
            || signal.starts_with("WKUP")
    };
    let mut all = Vec::new();
    for own in list(&peripheral["pins"]).filter(is_wanted) {
        let remaps = list(&afio["values"])
            .filter(|value| list(&value["pins"]).any(|pin| *pin == own["pin"]));
        let mut conditions: Vec<_> =
            remaps.map(|value| format!("{}={}", text(&afio["field"]), value["value"])).collect();
        conditions.extend(afio.is_null().then(|| number(&own["af"]).to_string()));
        let signal = format!("{name} {}", text(&own["signal"]));
        all.extend(
            conditions
                .iter()
                .map(|condition| (signal.clone(), format!("{}:{condition}", text(&own["pin"])))),
        );
    }
    all
}

fn facts(peripheral: &Value, chip: &Value) -> String {
    let mut facts = BTreeMap::<String, Vec<String>>::new();
    let mut add = |key: String, value: String| facts.entry(key).or_default().push(value);
    for irq in list(&peripheral["interrupts"]) {
        for known in list(&chip["INTERRUPTS"]).filter(|known| known["name"] == irq["interrupt"]) {
            add(format!("irq.{}", text(&irq["signal"])), known["number"].to_string());
        }
    }
    for dma in list(&peripheral["dma_channels"]) {
        let channel = ["channel", "dmamux", "dma"].map(|key| text(&dma[key])).concat();
        let request =
            dma["request"].as_u64().map_or(String::new(), |request| format!(":{request}"));
        add(format!("dma.{}", text(&dma["signal"])), channel + &request);
    }
    let rcc = &peripheral["rcc"];
    for (key, clock) in
        [("bus", &rcc["bus_clock"]), ("kernel", &rcc["kernel_clock"]), ("reset", &rcc["reset"])]
    {
        match clock {
            Value::Null => {}
            Value::String(name) => add(key.into(), name.clone()),
            bit => add(key.into(), format!("{}.{}", text(&bit["register"]), text(&bit["field"]))),
        }
    }
    let first_channel =
        list(&chip["DMA_CHANNELS"]).find(|channel| channel["dma"] == peripheral["name"]);
    if let Some(channel) = first_channel.filter(|channel| !channel["dmamux"].is_null()) {
        add("mux".into(), format!("{}:{}", text(&channel["dmamux"]), channel["dmamux_channel"]));
    }
    facts
        .iter()
        .map(|(key, values)| format!("{key}={}", values.join(",")))
        .collect::<Vec<_>>()
        .join(" ")
}

pub struct Metapac {
    source: PathBuf,
    /// The folder of each chip, or of each of its cores.
    chips: Vec<String>,
    /// The peripherals and the number of interrupts in each metadata file, which many chips share.
    parsed: HashMap<String, (BTreeSet<Peripheral>, u64)>,
}

impl Metapac {
    pub fn open(package: &Path) -> Result<Self> {
        let source = package.join("src");
        let mut chips = Vec::new();
        for entry in source.join("chips").read_dir()? {
            chips.push(entry?.file_name().to_string_lossy().into_owned());
        }
        chips.sort();
        Ok(Self { source, chips, parsed: HashMap::new() })
    }

    /// The family and the peripherals of a chip's main core.
    pub fn peripherals(
        &mut self,
        chip: &str,
        tables: &mut Tables,
    ) -> Result<Option<(String, BTreeSet<Peripheral>)>> {
        let module = MODULES.iter().find(|(module, _)| chip.starts_with(module));
        let chip = module.map_or(chip, |(_, inside)| inside).to_ascii_lowercase();
        // A chip that the package lacks gets the peripherals of one with another size or package.
        let find = |name: &str| {
            let exact = ["", "-cm7", "-cm4"].map(|core| format!("{name}{core}"));
            exact.iter().find_map(|exact| self.chips.iter().find(|own| *own == exact))
        };
        let relative =
            || self.chips.iter().find(|own| chip.len() > 9 && own.starts_with(&chip[..9]));
        let Some(folder) = find(&chip).or_else(|| find(chip.get(..11)?)).or_else(relative) else {
            return Ok(None);
        };
        let path = self.source.join("chips").join(folder).join("metadata.rs");
        let shared =
            std::fs::read_to_string(&path)?.split('"').nth(1).context("no include")?.to_owned();
        if !self.parsed.contains_key(&shared) {
            let chip = statics(&path.with_file_name(&shared))?;
            let family = text(&statics(&path)?["METADATA"]["family"]).to_owned();
            tables.add_pins(family, list(&chip["PERIPHERALS"]).flat_map(pins));
            let lines = self.parse(&chip, tables)?;
            self.parsed.insert(shared.clone(), lines);
        }
        let (metadata, (mut lines, interrupts)) =
            (&statics(&path)?["METADATA"], self.parsed[&shared].clone());
        let nvic =
            format!("interrupts={interrupts} priority_bits={}", metadata["nvic_priority_bits"]);
        lines.insert(("NVIC e000e100 -".into(), nvic));
        Ok(Some((text(&metadata["family"]).to_owned(), lines)))
    }

    fn parse(&self, chip: &Value, tables: &mut Tables) -> Result<(BTreeSet<Peripheral>, u64)> {
        let mut lines = BTreeSet::new();
        for peripheral in list(&chip["PERIPHERALS"]) {
            let [kind, version, block] =
                ["kind", "version", "block"].map(|key| text(&peripheral["registers"][key]));
            let name =
                if kind.is_empty() { "-".into() } else { format!("{kind}_{version}/{block}") };
            if !kind.is_empty() && !tables.has_block(&name) {
                let ir = statics(&self.source.join(format!("registers/{kind}_{version}.rs")))?;
                tables.add_block(name.clone(), &registers(&ir["REGISTERS"], block, "", 0), false);
                if kind == "rcc" {
                    tables.add_clocks(name.clone(), clock_fields(&ir["REGISTERS"], block));
                }
            }
            let place = format!(
                "{} {:x} {name}",
                text(&peripheral["name"]),
                number(&peripheral["address"])
            );
            lines.insert((place, facts(peripheral, chip)));
        }
        Ok((
            lines,
            list(&chip["INTERRUPTS"]).map(|own| number(&own["number"]) + 1).max().unwrap_or(0),
        ))
    }
}
