//! CMSIS-SVD files: the names, reset values and access rules of a chip's registers.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use svd_parser::svd::{
    Access, Device, MaybeArray, ModifiedWriteValues, Peripheral, ReadAction, RegisterCluster,
    RegisterInfo,
};
use svd_parser::{Config, ValidateLevel};
use thumbback_formats::{Address, CoreModel, Field, PAGE_SIZE, Span, is_core_register};

use crate::register_map::{OnWrite, Register, RegisterMap, Rights};
use crate::{InputError, text};

/// The largest vendor files have some 100,000 registers and fields, nested ten elements deep.
const MAX_ITEMS: u64 = 2_000_000;
const MAX_DEPTH: usize = 64;

fn copies<T>(item: &MaybeArray<T>) -> u64 {
    if let MaybeArray::Array(_, dimension) = item { dimension.dim.into() } else { 1 }
}

/// The registers and fields that `children` stand for, once their arrays are spelt out.
fn count(children: &[RegisterCluster]) -> u64 {
    let each = children.iter().map(|child| match child {
        RegisterCluster::Register(register) => copies(register)
            .saturating_mul(register.fields().map(copies).fold(1, u64::saturating_add)),
        RegisterCluster::Cluster(cluster) => {
            copies(cluster).saturating_mul(count(&cluster.children).max(1))
        }
    });
    each.fold(0, u64::saturating_add)
}

/// The parser calls itself for each level, so the depth must be known first.
fn is_too_deep(text: &str) -> bool {
    let change = |tag: &str| match tag.split_once('>').map_or("!", |(tag, _)| tag) {
        tag if tag.starts_with('/') => -1,
        tag => i32::from(!tag.starts_with(['!', '?']) && !tag.ends_with('/')),
    };
    let outside_comments = text.split("<!--").enumerate().map(|(index, part)| {
        if index == 0 { part } else { part.split_once("-->").map_or("", |(_, after)| after) }
    });
    let tags = outside_comments.flat_map(|part| part.split('<').skip(1));
    tags.scan(0, |depth, tag| Some(*depth + change(tag)).inspect(|&new| *depth = new.max(0)))
        .any(|depth| depth > MAX_DEPTH as i32)
}

/// Corrects what vendors often get wrong. Each line keeps its number, for the parser's messages.
fn repair_vendor_xml(text: &str) -> String {
    let mut repaired = text.to_owned();
    for (wrong, right) in [
        (">read-writeonce<", ">read-writeOnce<"),
        (">writeonce<", ">writeOnce<"),
        ("<access>read<", "<access>read-only<"),
        ("<access>write<", "<access>write-only<"),
        ("<resetValue>0x<", "<resetValue>0<"),
        // Nothing here needs these blocks, and the parser skips elements that it does not know.
        ("addressBlock>", "unusedBlock>"),
    ] {
        repaired = repaired.replace(wrong, right);
    }
    let in_order = |rest: &str| {
        let (range, after) = rest.split_once(']')?;
        let (high, low) = range.split_once(':')?;
        (high.parse::<u32>().ok()? < low.parse().ok()?).then(|| format!("{low}:{high}]{after}"))
    };
    // The name of an array needs a place for the index. `<dim>` comes before it.
    let with_index = |rest: &str| {
        let (before, after) = rest.split_once("</name>")?;
        let is_own = !before.contains("<addressOffset>")
            && !before.contains("<baseAddress>")
            && !before.contains("<bit");
        (is_own && !before.contains("%s")).then(|| format!("{before}[%s]</name>{after}"))
    };
    repair_after(&repair_after(&repaired, "<bitRange>[", in_order), "<dim>", with_index)
}

/// `text`, with the part after each `marker` replaced if `repair` gives another.
fn repair_after(text: &str, marker: &str, repair: impl Fn(&str) -> Option<String>) -> String {
    let mut parts = text.split(marker);
    let first = parts.next().unwrap_or("").to_owned();
    parts.fold(first, |all, part| all + marker + repair(part).as_deref().unwrap_or(part))
}

/// An item that leads into a circle, given each item's name and what it is derived from.
fn circle<'a>(items: impl Iterator<Item = (&'a String, &'a Option<String>)>) -> Option<&'a String> {
    let bases: BTreeMap<_, _> =
        items.filter_map(|(name, base)| Some((name, base.as_ref()?))).collect();
    let chain = |start| std::iter::successors(Some(start), |name| bases.get(name).copied());
    bases.keys().copied().find(|&start| chain(start).nth(MAX_DEPTH).is_some())
}

/// An item whose `derivedFrom` would make the parser panic, or call itself for ever.
fn underivable<'a>(children: &'a [RegisterCluster]) -> Option<&'a String> {
    let links = children.iter().map(|child| match child {
        RegisterCluster::Register(own) => (&own.name, &own.derived_from),
        RegisterCluster::Cluster(own) => (&own.name, &own.derived_from),
    });
    let inside = |child: &'a RegisterCluster| match child {
        RegisterCluster::Cluster(cluster) => underivable(&cluster.children),
        RegisterCluster::Register(register) => {
            let links = || register.fields().map(|field| (&field.name, &field.derived_from));
            let is_partial = |path: &String| path.matches('.').count() == 1;
            let partial = links().find(|(_, base)| base.as_ref().is_some_and(is_partial));
            partial.map(|(name, _)| name).or_else(|| circle(links()))
        }
    };
    circle(links).or_else(|| children.iter().find_map(inside))
}

fn parse(text: &str) -> Result<Device, String> {
    if is_too_deep(text) {
        return Err(format!("its elements nest over {MAX_DEPTH} deep"));
    }
    let config = Config::default().validate_level(ValidateLevel::Disabled).ignore_enums(true);
    let device = svd_parser::parse_with_config(&repair_vendor_xml(text), &config)
        .map_err(|error| format!("{error:#}"))?;
    let own = |peripheral: &Peripheral| peripheral.registers.as_deref().map(count);
    let known: HashMap<_, _> = device
        .peripherals
        .iter()
        .filter_map(|peripheral| Some((&peripheral.name, own(peripheral)?)))
        .collect();
    let largest = known.values().copied().max().unwrap_or(0);
    let size = |peripheral: &Peripheral| {
        let base =
            peripheral.derived_from.as_ref().map_or(0, |name| *known.get(name).unwrap_or(&largest));
        copies(peripheral).saturating_mul(own(peripheral).unwrap_or(base).max(1))
    };
    if device.peripherals.iter().map(size).fold(0, u64::saturating_add) > MAX_ITEMS {
        let worst = device.peripherals.iter().max_by_key(|peripheral| size(peripheral));
        return Err(format!(
            "with those of `{}`, its arrays stand for over {MAX_ITEMS} registers and fields",
            worst.map_or("", |peripheral| &peripheral.name)
        ));
    }
    let all = || device.peripherals.iter();
    if let Some(name) = circle(all().map(|own| (&own.name, &own.derived_from)))
        .or_else(|| all().find_map(|own| underivable(own.registers.as_deref()?)))
    {
        return Err(format!("the `derivedFrom` of `{name}` is circular, or not a full path"));
    }
    let mut device = svd_parser::expand(&device).map_err(|error| format!("{error:#}"))?;
    svd_parser::expand_properties(&mut device);
    Ok(device)
}

/// What an SVD file says of a chip.
pub struct Svd {
    /// The core.
    pub core: Option<CoreModel>,
    /// The bits of priority that the NVIC implements.
    pub priority_bits: Option<u32>,
    /// The registers, apart from the core's own.
    pub registers: RegisterMap,
}

fn rights(
    access: Option<Access>,
    on_write: Option<ModifiedWriteValues>,
    on_read: Option<ReadAction>,
) -> Rights {
    Rights {
        is_write_only: matches!(access, Some(Access::WriteOnly | Access::WriteOnce)),
        on_write: match on_write {
            Some(ModifiedWriteValues::OneToClear) => OnWrite::OneClears,
            Some(ModifiedWriteValues::ZeroToClear) => OnWrite::ZeroClears,
            Some(ModifiedWriteValues::OneToSet) => OnWrite::OneSets,
            Some(ModifiedWriteValues::OneToToggle) => OnWrite::OneToggles,
            _ if access == Some(Access::ReadOnly) => OnWrite::Ignore,
            _ => OnWrite::Store,
        },
        read_clears: on_read == Some(ReadAction::Clear),
    }
}

fn describe(map: &mut RegisterMap, name: String, span: Span, info: &RegisterInfo) {
    let (access, on_write, on_read) =
        (info.properties.access, info.modified_write_values, info.read_action);
    let (fields, field_rights): (Vec<_>, Vec<_>) = info
        .fields()
        .map(|own| {
            let [low, width] =
                [own.bit_range.offset, own.bit_range.width].map(|bits| bits.min(255) as u8);
            let rights = rights(
                own.access.or(access),
                own.modified_write_values.or(on_write),
                own.read_action.or(on_read),
            );
            (Field { name: own.name.clone(), low, width }, rights)
        })
        .unzip();
    let reset = info.properties.reset_value.unwrap_or(0);
    map.add(
        Register { name, span, fields: fields.into() },
        reset,
        rights(access, on_write, on_read),
        &field_rights,
    );
}

impl Svd {
    /// Reads and checks an SVD file.
    pub fn read(path: &Path) -> Result<Self, InputError> {
        let device =
            parse(text::decode(&text::read_file(path)?).trim_start()).map_err(|cause| {
                let cause = cause.replace('\n', " ");
                InputError::invalid(
                    path.display(),
                    format!(
                        "not a usable SVD file: {cause}; correct that element, or get a newer file"
                    ),
                )
            })?;
        let cpu = device.cpu.as_ref();
        let core = cpu.and_then(|cpu| match cpu.name.to_ascii_uppercase().as_str() {
            "CM0" | "CM1" => Some(CoreModel::M0),
            "CM0+" | "CM0PLUS" => Some(CoreModel::M0Plus),
            "CM3" => Some(CoreModel::M3),
            "CM4" => Some(CoreModel::M4F),
            "CM7" => Some(CoreModel::M7),
            "CM23" => Some(CoreModel::M23),
            "CM33" => Some(CoreModel::M33),
            _ => None,
        });
        let mut registers = RegisterMap::default();
        for peripheral in &device.peripherals {
            for register in peripheral.all_registers() {
                let start = peripheral.base_address.wrapping_add(register.address_offset.into());
                let span = Span::new(
                    start as Address,
                    (register.properties.size.unwrap_or(32) / 8).clamp(1, 8),
                );
                if start < u64::from(Address::MAX - PAGE_SIZE) && !is_core_register(span.start) {
                    describe(
                        &mut registers,
                        format!("{}.{}", peripheral.name, register.name),
                        span,
                        register,
                    );
                }
            }
        }
        Ok(Self { core, priority_bits: cpu.map(|cpu| cpu.nvic_priority_bits), registers })
    }
}
