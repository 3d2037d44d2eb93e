#include <array>

#include "dynamics.hpp"

namespace qg3 {
namespace {

using Square = std::array<std::array<double, levels>, levels>;

Square inverse(const Square& m) {
  const auto cofactor = [&](std::size_t i, std::size_t j) {
    return m[(i + 1) % 3][(j + 1) % 3] * m[(i + 2) % 3][(j + 2) % 3] -
           m[(i + 1) % 3][(j + 2) % 3] * m[(i + 2) % 3][(j + 1) % 3];
  };
  const double determinant =
      m[0][0] * cofactor(0, 0) + m[0][1] * cofactor(0, 1) + m[0][2] * cofactor(0, 2);
  Square result{};
  for (std::size_t i = 0; i < levels; ++i) {
    for (std::size_t j = 0; j < levels; ++j) result[i][j] = cofactor(j, i) / determinant;
  }
  return result;
}

}  // namespace

// With 3 T + 1 longitudes or more, quadratic terms have no aliasing.
Sphere::Sphere(std::size_t truncation)
    : grid((3 * truncation + 4) / 4 * 2),
      harmonics(truncation, grid.longitudes.size(), grid.latitudes),
      to_stretching_(levels * levels, harmonics.size()),
      to_vorticity_(to_stretching_),
      to_streamfunction_(to_stretching_) {
  constexpr double upper = 1 / (700e3 * 700e3);
  constexpr double lower = 1 / (450e3 * 450e3);
  constexpr Square coupling{
      {{-upper, upper, 0}, {upper, -upper - lower, lower}, {0, lower, -lower}}};
  for (std::size_t i = 1; i < harmonics.size(); ++i) {
    Square whole = coupling;
    for (std::size_t level = 0; level < levels; ++level)
      whole[level][level] -= squared_wavenumber(i);
    const Square inverted = inverse(whole);
    for (std::size_t pair = 0; pair < levels * levels; ++pair) {
      to_stretching_[pair][i] = coupling[pair / levels][pair % levels];
      to_vorticity_[pair][i] = whole[pair / levels][pair % levels];
      to_streamfunction_[pair][i] = inverted[pair / levels][pair % levels];
    }
  }
}

double Sphere::squared_wavenumber(std::size_t coefficient) const {
  const auto n = static_cast<double>(harmonics.degrees()[coefficient]);
  return n * (n + 1) / (radius * radius);
}

void Sphere::mix(const Matrix& matrices, ConstSpan in, Span out) const {
  const std::size_t size = harmonics.size();
  for (std::size_t level = 0; level < levels; ++level) {
    const double* row = matrices[levels * level].data();
    for (std::size_t i = 0; i < size; ++i) {
      out[level * size + i] =
          row[i] * in[i] + row[size + i] * in[size + i] + row[2 * size + i] * in[2 * size + i];
    }
  }
}

void Sphere::to_spectra(ConstSpan state, double factor, Span spectra) const {
  const std::size_t size = harmonics.size();
  for (std::size_t level = 0; level < levels; ++level) {
    spectra[level * size] = 0;
    for (std::size_t i = 1; i < size; ++i)
      spectra[level * size + i] = factor * state[level * (size - 1) + i - 1];
  }
}

void Sphere::to_state(ConstSpan spectra, double factor, Span state) const {
  const std::size_t size = harmonics.size();
  for (std::size_t level = 0; level < levels; ++level) {
    for (std::size_t i = 1; i < size; ++i)
      state[level * (size - 1) + i - 1] = factor * spectra[level * size + i];
  }
}

void Sphere::weigh(Span maps) const {
  const std::size_t columns = grid.longitudes.size();
  for (std::size_t row = 0; row < maps.size() / columns; ++row) {
    dalab::scale(maps.subspan(row * columns, columns),
                 grid.areas[row % grid.areas.size()] / static_cast<double>(columns));
  }
}

Vector Sphere::project(ConstSpan maps) const {
  Vector weighed = dalab::to_vector(maps);
  weigh(weighed);
  Matrix spectra(maps.size() / points(), harmonics.size());
  for (std::size_t map = 0; map < spectra.rows(); ++map) {
    harmonics.add_to_grid_adjoint(dalab::Harmonics::Part::value,
                                  ConstSpan(weighed).subspan(map * points(), points()),
                                  spectra[map]);
  }
  return std::move(spectra.flat());
}

}  // namespace qg3
