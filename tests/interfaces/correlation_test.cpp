#include "dalab/kit/space/grid_correlation.hpp"
#include "dalab/random.hpp"
#include "support/catch.hpp"
#include "support/textbook.hpp"

namespace dalab::test {
namespace {

Vector column_of(const Covariance& covariance, std::size_t size, std::size_t index) {
  Vector column(size);
  Vector control(covariance.control_size(), NAN);
  column[index] = 1;
  covariance.root_adjoint(column, control);
  covariance.root(control, column);
  return column;
}

// With the smoothness 3 and z = 2 d / L it is z^3 K_3(z) / 8.
double matern(double lengths) {
  return std::pow(2 * lengths, 3) * std::cyl_bessel_k(3, 2 * lengths) / 8;
}

bool is_off_the_wall(const Location& at) { return std::abs(at.x - 15) > 0.6 || at.y > 26; }

/// A square of side 30 with a wall in it, as a lattice, a curved grid or a mesh.
FieldGrid walled(FieldGrid::Kind kind) {
  const FieldGrid lattice = FieldGrid::plane({31}, {31});
  if (kind == FieldGrid::Kind::axes) return lattice.with_mask(is_off_the_wall);
  Random random(1, "mesh");
  Vector x;
  Vector y;
  std::vector<Location> scattered;
  for (const Location& at : lattice.locations()) {
    x.push_back(at.x + 0.3 * std::sin(at.y / 5) * std::sin(at.x / 4.8));
    y.push_back(at.y + 0.5 * std::sin(at.x / 7));
    const Location moved{at.x + 0.4 * (random.uniform() - 0.5),
                         at.y + 0.4 * (random.uniform() - 0.5)};
    if (is_off_the_wall(at) && is_off_the_wall({at.x + 1, at.y})) scattered.push_back(moved);
  }
  return kind == FieldGrid::Kind::curved
             ? FieldGrid::curved({}, 31, x, y).with_mask(is_off_the_wall)
             : *FieldGrid::of_locations({}, scattered);
}

}  // namespace

TEST_CASE("On every kind of even grid the Fourier root gives Gaspari and Cohn's function") {
  using Axis = FieldGrid::Axis;
  const Axis round{.count = 21, .spacing = 0.5, .periodic = true};
  const auto holes = [](const Location& at) { return std::sin(3 * at.x + at.y + at.level) < 0.7; };
  const std::vector<std::pair<FieldGrid, double>> cases{
      {FieldGrid::plane(round, {.count = 12, .periodic = true}), 5.2},
      {FieldGrid::plane(round, {.count = 12, .periodic = true}), 1.3},
      {FieldGrid::plane({13}, {9, 2}), 40},
      {FieldGrid::plane(round, {9}).with_levels({{0, 1, 3, 9}}).with_mask(holes), 4},
      {FieldGrid::line({200}), 60},
      {FieldGrid::sphere({36, 10}, {19, 10, -90}), 4000},
      {FieldGrid::sphere({72, 5}, {20, -4, 60}).with_mask(holes), 1500},
      {FieldGrid::sphere({30, 0.7, 100}, {20, 0.5, 40}), 400}};
  const auto& [grid, radius] = cases[GENERATE(range(0U, 8U))];
  const std::vector<Location> all = grid.locations();
  const CorrelationPtr correlation =
      tapered_correlation(grid->space, all, {Taper::gaspari_cohn, radius, 5});
  // The sparse factor has a control value for each value. So has the transform only where nothing
  // is padded or masked.
  CHECK((correlation->control_size() > all.size() || grid->wraps_x));
  for (const std::size_t index : {std::size_t{0}, all.size() / 3, all.size() - 1}) {
    Vector right;
    for (const Location& at : all)
      right.push_back(gaspari_cohn(grid->space.distance(at, all[index]), radius) *
                      gaspari_cohn(std::abs(at.level - all[index].level), 5));
    CAPTURE(radius, index);
    CHECK(gap(column_of(*correlation, all.size(), index), right) < 1e-10);
  }
}

TEST_CASE("Diffusion has a variance of 1 everywhere, and does not reach across land") {
  using enum FieldGrid::Kind;
  const FieldGrid grid = walled(GENERATE(axes, curved, mesh));
  const std::vector<Location> all = grid.locations();
  const CorrelationPtr correlation = diffusion_correlation(grid, 3, {});
  Vector variances;
  for (std::size_t i = 0; i < all.size(); ++i)
    variances.push_back(column_of(*correlation, all.size(), i)[i]);
  CHECK(gap(variances, Vector(all.size(), 1)) < 0.002);

  const auto nearest = [&](const Location& to) {
    return static_cast<std::size_t>(
        std::ranges::min_element(all, {},
                                 [&](const Location& at) { return Space().distance(at, to); }) -
        all.begin());
  };
  const Vector column = column_of(*correlation, all.size(), nearest({13, 8}));
  CHECK(column[nearest({16, 8})] < 1e-4);
  CHECK(column[nearest({13, 11})] > 0.55);
}

TEST_CASE("In open water diffusion is Matern's function, up to the poles too") {
  const FieldGrid grid = FieldGrid::sphere({180, 2}, {91, 2, -90});
  const std::vector<Location> all = grid.locations();
  const CorrelationPtr correlation = diffusion_correlation(grid, 900, {});
  for (const std::size_t index : {grid.index(0, 45), grid.index(7, 80), grid.index(3, 90)}) {
    Vector right;
    for (const Location& at : all)
      right.push_back(matern(std::max(grid->space.distance(at, all[index]) / 900, 1e-6)));
    CHECK(gap(column_of(*correlation, all.size(), index), right) < 0.02);
  }
}

TEST_CASE("On hexagonal, stretched and random meshes diffusion is still Matern's function") {
  const int kind = GENERATE(0, 1, 2);
  CAPTURE(kind);
  Random random(2, "mesh");
  std::vector<Location> all;
  for (int row = 0; row < (kind == 1 ? 160 : 46); ++row) {
    for (int column = 0; column < 40; ++column) {
      if (kind == 0) all.push_back({column + 0.5 * (row % 2), 0.866 * row});
      if (kind == 1)
        all.push_back({column + 1e-3 * random.uniform(), 0.25 * row + 1e-3 * random.uniform()});
      if (kind == 2) all.push_back({40 * random.uniform(), 40 * random.uniform()});
    }
  }
  const auto from = [](const Location& centre) {
    return [=](const Location& at) { return Space().distance(at, centre); };
  };
  const auto middle =
      static_cast<std::size_t>(std::ranges::min_element(all, {}, from({20, 20})) - all.begin());
  Vector right;
  for (const Location& at : all) right.push_back(matern(std::max(from(all[middle])(at) / 4, 1e-6)));
  CHECK(gap(column_of(*diffusion_correlation(*FieldGrid::of_locations({}, all), 4, {}), all.size(),
                      middle),
            right) < (kind == 2 ? 0.1 : 0.05));
}

TEST_CASE("Diffusion finds no coast where a mesh becomes twice as fine") {
  std::vector<Location> all;
  for (const double spacing : {1.0, 0.5}) {
    for (int row = 0; row * spacing < 14; ++row) {
      for (int column = 0; column * spacing < 24; ++column)
        all.push_back({spacing * (column + 0.5 * (row % 2)),
                       spacing == 1 ? -0.866 * (row + 1) : 0.433 * row});
    }
  }
  const Vector column =
      column_of(*diffusion_correlation(*FieldGrid::of_locations({}, all), 3, {}), all.size(), 12);
  CHECK_THAT(column[14 * 24 + 24], WithinAbs(matern(0.866 / 3), 0.05));
}

TEST_CASE("Diffusion's levels have masks of their own, and are correlated") {
  const FieldGrid grid =
      FieldGrid::plane({12}, {12}).with_levels({{0, 1}}).with_mask([](const Location& at) {
        return at.level == 0 || at.x < 10;
      });
  const CorrelationPtr correlation = diffusion_correlation(grid, 1, {.vertical_radius = 3});
  const Vector column = column_of(*correlation, grid.size(), grid.index(2, 6, 1));
  CHECK_THAT(column[grid.index(2, 6, 1)], WithinAbs(1, 0.002));
  CHECK_THAT(column[grid.index(2, 6, 0)], WithinAbs(gaspari_cohn(1, 3), 0.002));
}

}  // namespace dalab::test
