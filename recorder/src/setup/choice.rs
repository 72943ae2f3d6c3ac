//! Choosing the board: from a board file, a chip, an SVD file, or the image alone.

use std::cell::OnceCell;

use thumbback_chips::catalogue::{Chip, Likeness, Needs, chip_board, generic_board};
use thumbback_chips::{InputError, InputErrorKind, Layers, RegisterMap, Svd, built_in_boards};
use thumbback_formats::CoreModel;

use super::images::Images;
use super::inference::{Evidence, built_in_board};
use super::placement::{Origin, Setup};
use super::sources::Sources;

/// Puts the images on the board that `sources` name, or that suits them.
pub(super) fn choose_board(images: &Images, sources: &Sources) -> Result<Setup, InputError> {
    let outline = sources.board.as_deref().map(Layers::outline).transpose()?;
    let in_file = outline.as_ref().and_then(|outline| outline.chip.as_ref());
    let chip = match (&sources.chip, in_file) {
        (Some(name), _) => Some(Chip::find(name, "--chip")?),
        (None, Some(name)) => Some(Chip::find(&name.value, name.place())?),
        (None, None)
            if images.has_rp2040_boot_block()
                && outline.as_ref().is_none_or(|own| !own.is_complete()) =>
        {
            Some(Chip::find("RP2040", "the boot block")?)
        }
        (None, None) => None,
    };
    let svd_path = sources.svd.clone().or(outline.as_ref().and_then(|outline| outline.svd.clone()));
    let svd = svd_path.as_deref().map(Svd::read).transpose()?;
    let mut origin = Origin {
        board: sources.board.clone(),
        chip: chip.map(|chip| chip.name()),
        svd: svd_path,
        generic: None,
    };
    let mut setup = match (chip, &sources.board) {
        (Some(_), Some(name))
            if sources.chip.is_some()
                && built_in_boards().any(|own| own.eq_ignore_ascii_case(name)) =>
        {
            return Err(InputError::invalid(
                "--chip",
                format!(
                    "the built-in board {name} has a chip of its own; give only one of the two"
                ),
            ));
        }
        (Some(chip), _) => on_chip(images, &chip, outline.as_ref(), svd)?,
        (None, Some(name)) if outline.as_ref().is_some_and(Layers::is_complete) => {
            Setup::fit(images, build(Layers::read(name)?, svd, RegisterMap::default())?)?
        }
        (None, _) => inferred(images, outline.as_ref(), svd, &mut origin)?,
    };
    setup.origin = origin;
    Ok(setup)
}

/// The SVD file's registers come before those of the catalogue.
fn build(
    layers: Layers,
    svd: Option<Svd>,
    known: RegisterMap,
) -> Result<thumbback_chips::Board, InputError> {
    let Some(Svd { mut registers, .. }) = svd else { return layers.build(known) };
    let is_known = !known.registers().is_empty();
    registers.fall_back_on(known);
    let mut board = layers.build(registers)?;
    if !is_known {
        board.fill_peripheral_region();
    }
    Ok(board)
}

fn on_chip(
    images: &Images,
    chip: &Chip,
    outline: Option<&Layers>,
    svd: Option<Svd>,
) -> Result<Setup, InputError> {
    let base = chip_board(chip, &images.needs(!chip.is_detailed()), svd.as_ref());
    let layers = Layers::over(&base, outline, true)?;
    let fitted = Setup::fit(images, build(layers, svd, base.registers)?);
    let Some(others) = chip.unlike_cores() else { return fitted };
    let lack =
        format!("thumbback runs only the main core of the {}, and not {others}", chip.name());
    let mut setup = fitted.map_err(|error| {
        InputError::new(
            InputErrorKind::Unsupported,
            error,
            format!("if the image is for the second core: {lack}"),
        )
    })?;
    setup.notes.push(lack);
    Ok(setup)
}

fn inferred(
    images: &Images,
    outline: Option<&Layers>,
    svd: Option<Svd>,
    origin: &mut Origin,
) -> Result<Setup, InputError> {
    let (needs, likeness) = (OnceCell::<Needs>::new(), OnceCell::<Likeness>::new());
    let needs = || needs.get_or_init(|| images.needs(true));
    let likeness = || likeness.get_or_init(|| Likeness::new(needs()));
    if svd.is_none()
        && outline.is_none()
        && let Some(setup) =
            built_in_board(images, &Evidence { needs: &needs, likeness: &likeness })?
    {
        return Ok(setup);
    }
    let mut base = generic_board(needs(), svd.as_ref(), svd.is_none().then(likeness));
    if let Some(name) = origin.svd.as_ref().and_then(|path| path.file_name()) {
        base.name = name.to_string_lossy().into_owned();
    }
    let (layers, has_svd) = (Layers::over(&base, outline, false)?, svd.is_some());
    let borrows = !base.registers.registers().is_empty();
    let mut setup = Setup::fit(images, build(layers, svd, base.registers)?)?;
    origin.generic = Some(base.text);
    if !has_svd {
        setup.notes.push(generic_note(setup.board.core, likeness().likeliest(), borrows));
    }
    Ok(setup)
}

fn generic_note(core: CoreModel, likely: Option<Chip>, borrows_peripherals: bool) -> String {
    let start = format!("no chip was named, so the board is a guess: a generic {}", core.name());
    match likely.map(|chip| chip.name()) {
        Some(name) if borrows_peripherals => format!(
            "{start} with the peripherals that its addresses point to; the likely chip is --chip {name}"
        ),
        Some(name) => format!("{start}; the likely chip is --chip {name}"),
        None => {
            format!("{start}; name the chip with --chip (see `thumbback chips`), or give --svd")
        }
    }
}
