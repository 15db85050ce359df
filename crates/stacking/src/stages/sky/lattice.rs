//! The nodes of the grid at which skies are compared. A frame has values only at its panel's.

use pixels::{Mesh, Rect, Size};

use crate::coverage;
use crate::gridded::GriddedFrame;

/// Nodes along the shorter side of a mosaic's frame, so that an overlap of a tenth is three deep.
const NODES_PER_SIDE: usize = 32;
/// Pixels from one such node to the next, at least. A smaller patch would be no wider than a star.
const MIN_SPACING_PIXELS: usize = 12;

pub(super) struct Lattice {
    /// In nodes.
    size: Size,
    /// From one node to the next, in pixels.
    pub spacing: f64,
    /// One for each panel.
    windows: Vec<Window>,
    /// The index of each frame's.
    window_of: Vec<usize>,
}

/// The nodes of one panel. A mesh on them counts its pixels from `origin`.
pub(super) struct Window {
    origin: [f64; 2],
    /// In pixels.
    pub size: Size,
    /// Which nodes of the lattice they are.
    pub place: Rect,
    nodes: Mesh,
}

impl Lattice {
    pub fn of(frames: &[GriddedFrame], panels: &[Vec<usize>]) -> Self {
        let areas = coverage::panel_areas(frames, panels);
        let (spacing, windows) = match areas[..] {
            // Frames that have not moved then have their own cells at the nodes.
            [area] => {
                let cells = measure::sky_cells(area.size());
                (area.width as f64 / cells.width as f64, vec![Window::new(area, cells.rect())])
            }
            _ => {
                let sides =
                    frames.iter().map(|own| own.footprint().width.min(own.footprint().height));
                let spacing = (sides.max().unwrap_or(0) / NODES_PER_SIDE).max(MIN_SPACING_PIXELS);
                (spacing as f64, areas.iter().map(|&area| Window::around(area, spacing)).collect())
            }
        };
        let mut window_of = vec![0; frames.len()];
        for (panel, members) in panels.iter().enumerate() {
            members.iter().for_each(|&frame| window_of[frame] = panel);
        }
        let size =
            windows.iter().map(|own| own.place).fold(Rect::new(0, 0, 1, 1), Rect::union).size();
        Self { size, spacing, windows, window_of }
    }

    /// The index of the panel of a `frame`.
    pub fn panel(&self, frame: usize) -> usize {
        self.window_of[frame]
    }

    pub fn window(&self, frame: usize) -> &Window {
        &self.windows[self.panel(frame)]
    }

    /// The row-major index in the lattice of each node of a `window`.
    fn indices(&self, window: &Window) -> impl Iterator<Item = usize> {
        window.place.pixels().map(|(x, y)| self.size.rect().index(x, y))
    }

    /// The weighted mean of the frames' `meshes` at each node, over those that have a value there.
    /// It is given once for each panel.
    pub fn mean(&self, meshes: &[Mesh], weights: &[f64]) -> Mean<'_> {
        let mut sums = vec![Sum::default(); self.size.area()];
        for (frame, (mesh, &weight)) in meshes.iter().zip(weights).enumerate() {
            for (index, &value) in self.indices(self.window(frame)).zip(mesh.values()) {
                sums[index].add(value, weight);
            }
        }
        let values = Vec::from_iter(sums.into_iter().map(Sum::mean));
        let cut = |window: &Window| window.filled(self.indices(window).map(|index| values[index]));
        Mean { lattice: self, meshes: self.windows.iter().map(cut).collect(), values }
    }

    /// The same over the frames of each panel alone.
    pub fn panel_means(&self, meshes: &[Mesh], weights: &[f64]) -> Vec<Mesh> {
        let mut sums =
            Vec::from_iter(self.windows.iter().map(|own| vec![Sum::default(); own.place.area()]));
        for (frame, (mesh, &weight)) in meshes.iter().zip(weights).enumerate() {
            sums[self.panel(frame)]
                .iter_mut()
                .zip(mesh.values())
                .for_each(|(sum, &own)| sum.add(own, weight));
        }
        let mean =
            |(window, sums): (&Window, Vec<Sum>)| window.filled(sums.into_iter().map(Sum::mean));
        self.windows.iter().zip(sums).map(mean).collect()
    }

    /// The nodes at which one of these `frames` has a value in its mesh.
    pub fn nodes_of(&self, frames: impl Iterator<Item = usize>, meshes: &[Mesh]) -> Vec<usize> {
        let mut nodes = Vec::new();
        for frame in frames {
            let values = self.indices(self.window(frame)).zip(meshes[frame].values());
            let known = values.filter(|(_, value)| value.is_finite());
            nodes.extend(known.map(|(index, _)| index));
            // A deep stack would list every node once for each frame.
            if nodes.len() > 2 * self.size.area() {
                nodes.sort_unstable();
                nodes.dedup();
            }
        }
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }
}

/// Of the values that are known, and of their weights.
#[derive(Clone, Copy, Default)]
struct Sum(f64, f64);

impl Sum {
    fn add(&mut self, value: f32, weight: f64) {
        if value.is_finite() {
            *self = Self(self.0 + weight * f64::from(value), self.1 + weight);
        }
    }

    fn mean(self) -> f32 {
        (self.0 / self.1) as f32
    }
}

/// One value at each node of a lattice.
pub(super) struct Mean<'a> {
    lattice: &'a Lattice,
    pub values: Vec<f32>,
    /// The same on each window.
    meshes: Vec<Mesh>,
}

impl Mean<'_> {
    /// Each node's value, and its distance from the first along each axis, in pixels.
    pub fn nodes(&self) -> impl Iterator<Item = ([f64; 2], f32)> {
        let place = |(x, y): (usize, usize)| [x, y].map(|at| at as f64 * self.lattice.spacing);
        self.lattice.size.rect().pixels().map(place).zip(self.values.iter().copied())
    }

    /// On the window of a `frame`.
    pub fn around(&self, frame: usize) -> &Mesh {
        &self.meshes[self.lattice.panel(frame)]
    }
}

impl Window {
    fn new(area: Rect, place: Rect) -> Self {
        let nodes = Mesh::from_cells(area.size(), place.size(), |_| 0.0);
        Self { origin: [area.x as f64, area.y as f64], size: area.size(), place, nodes }
    }

    /// The cells of this `spacing` that hold an `area` of the grid.
    fn around(area: Rect, spacing: usize) -> Self {
        let (x, y) = (area.x / spacing, area.y / spacing);
        let [right, last] = [area.columns().end, area.rows().end].map(|end| end.div_ceil(spacing));
        let place = Rect::new(x, y, right - x, last - y);
        let [x, y, width, height] = [x, y, place.width, place.height].map(|nodes| nodes * spacing);
        Self::new(Rect::new(x, y, width, height), place)
    }

    /// Where a `point` of one of its meshes lies on the grid.
    pub fn on_grid(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [self.origin[0] + x, self.origin[1] + y]
    }

    /// The reverse.
    pub fn in_mesh(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        [x - self.origin[0], y - self.origin[1]]
    }

    /// Where each node lies on the grid, row by row.
    pub fn points(&self) -> impl Iterator<Item = [f64; 2]> {
        self.nodes.nodes().map(|(point, _)| self.on_grid(point))
    }

    /// The mesh of a `value` at each node's point of the grid.
    pub fn sample(&self, mut value: impl FnMut([f64; 2]) -> f32) -> Mesh {
        self.nodes.map(|point, _| value(self.on_grid(point)))
    }

    /// The mesh of these `values`, row by row.
    pub fn filled(&self, values: impl Iterator<Item = f32>) -> Mesh {
        self.nodes.with_values(values)
    }
}
