// Both transforms are small matrix products whose vectors run along the latitudes. The symmetry
// about the equator halves the Legendre sums, and those of sine and cosine quarter the Fourier
// sums.
#include "dalab/kit/space/harmonics.hpp"

#include <Eigen/Core>
#include <numbers>

#include "../algebra/lanes.hpp"

namespace dalab {
namespace {

constexpr std::size_t width = 16;
using Block = Eigen::Array<double, width, 1>;

Eigen::Map<const Block> block(const double* values) { return Eigen::Map<const Block>(values); }
Eigen::Map<Block> block(double* values) { return Eigen::Map<Block>(values); }

/// A run of numbers that are `stride` apart.
struct Run {
  const double* first;
  std::size_t stride;
};

/// Two weighted sums of the same blocks, which keeps the multipliers busy.
struct Sums {
  Block a;
  Block b;

  [[gnu::always_inline]] Sums(std::size_t count, Run blocks, Run for_a, Run for_b) {
    constexpr std::size_t packs = width / lanes::width;
    std::array<lanes::Pack, 2 * packs> sums{};
    for (std::size_t k = 0; k < count; ++k) {
      for (std::size_t i = 0; i < packs; ++i) {
        lanes::Pack term;
        std::memcpy(&term, blocks.first + k * blocks.stride + i * lanes::width, sizeof term);
#ifdef __x86_64__
        asm("" : "+v"(term));  // Or GCC loads it once for each sum, and the loads set the pace.
#endif
        sums[i] += for_a.first[k * for_a.stride] * term;
        sums[packs + i] += for_b.first[k * for_b.stride] * term;
      }
    }
    for (std::size_t i = 0; i < packs; ++i) {
      const lanes::Pack of_a = sums[i];
      const lanes::Pack of_b = sums[packs + i];
      std::memcpy(a.data() + i * lanes::width, &of_a, sizeof of_a);
      std::memcpy(b.data() + i * lanes::width, &of_b, sizeof of_b);
    }
  }
};

/// out = weights in, for a matrix of weights with the given strides.
void product(std::size_t rows, std::size_t depth, Run across, std::size_t down, const double* in,
             double* out, std::size_t length) {
  for (std::size_t row = 0; row < rows; row += 2) {
    const std::size_t next = std::min(row + 1, rows - 1);
    for (std::size_t j = 0; j < length; j += width) {
      const Sums sums(depth, {in + j, length}, {across.first + row * down, across.stride},
                      {across.first + next * down, across.stride});
      block(out + row * length + j) = sums.a;
      block(out + next * length + j) = sums.b;
    }
  }
}

// From the cosine's even and odd orders and the sine's, to the longitudes x, pi - x, pi + x and -x.
// The matrix is symmetric, so this is its own transpose.
void butterfly(std::size_t size, const double* in, double* out) {
  for (std::size_t i = 0; i < size; i += 4) {
    using Four = Eigen::Array4d;
    const auto from = [&](std::size_t part) {
      return Eigen::Map<const Four>(in + part * size + i);
    };
    const auto to = [&](std::size_t part) { return Eigen::Map<Four>(out + part * size + i); };
    const Four a = from(0) + from(1);
    const Four b = from(0) - from(1);
    const Four c = from(2) + from(3);
    const Four d = from(2) - from(3);
    to(0) = a + c;
    to(1) = b - d;
    to(2) = b + d;
    to(3) = a - c;
  }
}

}  // namespace

Harmonics::Harmonics(std::size_t truncation, std::size_t longitudes, ConstSpan latitudes)
    : truncation_(truncation),
      longitudes_(longitudes),
      latitudes_(latitudes.size()),
      half_((latitudes.size() / 2 + width - 1) / width * width),
      quarter_(longitudes / 4),
      orders_(truncation / 2 + 1) {
  bool fits = longitudes % 4 == 0 && latitudes_ % 2 == 0 && longitudes * latitudes_ > 0;
  for (std::size_t j = 0; j < latitudes_; ++j)
    fits = fits && std::abs(latitudes[j] + latitudes[latitudes_ - 1 - j]) < 1e-9;
  if (!fits) {
    throw std::invalid_argument(
        "spherical harmonics need a multiple of 4 longitudes, and latitudes in pairs");
  }
  for (std::size_t m = 0; m <= truncation; ++m) {
    for (std::size_t n = m; n <= truncation; ++n)
      degrees_.insert(degrees_.end(), m == 0 ? 1 : 2, n);
  }
  tabulate_legendre(latitudes.last(latitudes_ / 2));
  tabulate_fourier();
}

void Harmonics::tabulate_legendre(ConstSpan latitudes) {
  const auto e = [](double n, double m) { return std::sqrt((n * n - m * m) / (4 * n * n - 1)); };
  const std::size_t size = (truncation_ + 1) * (truncation_ + 2) / 2 * half_;
  const auto storage = std::make_shared<lanes::Buffer>();
  double* const tables = storage->get(3 * size);
  legendre_ = {tables, tables + size, tables + 2 * size};
  storage_ = storage;
  for (std::size_t j = 0; j < latitudes.size(); ++j) {
    const double sine = std::sin(latitudes[j] * Location::degree);
    const double cosine = std::cos(latitudes[j] * Location::degree);
    std::size_t at = j;
    double diagonal = 1;
    for (std::size_t order = 0; order <= truncation_; ++order) {
      const auto m = static_cast<double>(order);
      if (order > 0) diagonal *= std::sqrt((order == 1 ? 2 : 1) * (2 * m + 1) / (2 * m)) * cosine;
      double below = 0;
      double own = diagonal;
      for (std::size_t degree = order; degree <= truncation_; ++degree, at += half_) {
        const auto n = static_cast<double>(degree);
        const double lower = degree > order ? e(n, m) * below : 0;
        const double upper = sine * own - lower;
        legendre_[0][at] = own;
        legendre_[1][at] = m * own / cosine;
        legendre_[2][at] = ((n + 1) * lower - n * upper) / cosine;
        below = std::exchange(own, upper / e(n + 1, m));
      }
    }
  }
}

// Four matrices, each with a row for a longitude of the first quarter.
void Harmonics::tabulate_fourier() {
  const double step = 2 * std::numbers::pi / static_cast<double>(longitudes_);
  fourier_.resize(4 * quarter_ * orders_);
  for (std::size_t m = 0; m <= truncation_; ++m) {
    const double angle = static_cast<double>(m) * step;
    half_step_.insert(half_step_.end(), {std::cos(angle / 2), std::sin(angle / 2)});
    for (std::size_t l = 0; l < quarter_; ++l) {
      const double phase = angle * (static_cast<double>(l) + 0.5);
      fourier_[((m % 2) * quarter_ + l) * orders_ + m / 2] = std::cos(phase);
      fourier_[((2 + m % 2) * quarter_ + l) * orders_ + m / 2] = std::sin(phase);
    }
  }
}

void Harmonics::to_nodes(Part part, ConstSpan coefficients, Span values) const {
  const std::size_t length = 2 * half_;
  const std::size_t kind = orders_ * length;
  const Scratch scratch(4 * kind);
  double* const waves = scratch.span().data();
  if (truncation_ % 2 == 0) fill(scratch.span(), 0);
  const double* table = legendre_[static_cast<std::size_t>(part)];
  const double* own = coefficients.data();
  const double south = part == Part::north ? -1 : 1;
  for (std::size_t m = 0; m <= truncation_; ++m) {
    const std::size_t count = truncation_ + 1 - m;
    const std::size_t each = m == 0 ? 1 : 2;
    double* cosines = waves + (m % 2) * kind + m / 2 * length;
    double* sines = cosines + 2 * kind;
    // The derivative along a circle of latitude turns a cosine into minus a sine.
    if (part == Part::east) std::swap(cosines, sines);
    const double sign = part == Part::east ? -1 : 1;
    for (std::size_t j = 0; j < half_; j += width) {
      const auto sums = [&](std::size_t parity) {
        const double* first = own + parity * each;
        return Sums((count + 1 - parity) / 2, {table + parity * half_ + j, 2 * half_},
                    {first, 2 * each}, {first + each - 1, 2 * each});
      };
      const Sums even = sums(0);
      const Sums odd = sums(1);
      block(cosines + j) = sign * (even.a + odd.a);
      block(cosines + half_ + j) = sign * south * (even.a - odd.a);
      block(sines + j) = even.b + odd.b;
      block(sines + half_ + j) = south * (even.b - odd.b);
    }
    table += count * half_;
    own += count * each;
  }
  for (std::size_t k = 0; k < 4; ++k) {
    product(quarter_, orders_, {&fourier_[k * quarter_ * orders_], 1}, orders_, waves + k * kind,
            &values[k * quarter_ * length], length);
  }
  butterfly(quarter_ * length, values.data(), values.data());
}

void Harmonics::add_to_nodes_adjoint(Part part, ConstSpan values, Span coefficients) const {
  const std::size_t length = 2 * half_;
  const std::size_t kind = orders_ * length;
  const Scratch scratch(4 * kind + nodes());
  double* const waves = scratch.span().data();
  double* const folded = waves + 4 * kind;
  butterfly(quarter_ * length, values.data(), folded);
  for (std::size_t k = 0; k < 4; ++k) {
    product(orders_, quarter_, {&fourier_[k * quarter_ * orders_], orders_}, 1,
            folded + k * quarter_ * length, waves + k * kind, length);
  }
  const double* table = legendre_[static_cast<std::size_t>(part)];
  double* own = coefficients.data();
  for (std::size_t m = 0; m <= truncation_; ++m) {
    const std::size_t count = truncation_ + 1 - m;
    const std::size_t each = m == 0 ? 1 : 2;
    const double* cosines = waves + (m % 2) * kind + m / 2 * length;
    const double* sines = cosines + 2 * kind;
    if (part == Part::east) std::swap(cosines, sines);
    const double sign = part == Part::east ? -1 : 1;
    for (std::size_t j = 0; j < half_; j += width) {
      for (std::size_t parity = 0; parity < 2; ++parity) {
        const double south = (part == Part::north) == (parity == 0) ? -1 : 1;
        const Block a = sign * (block(cosines + j) + south * block(cosines + half_ + j));
        const Block b = block(sines + j) + south * block(sines + half_ + j);
        for (std::size_t n = parity; n < count; n += 2) {
          const Block row = block(table + n * half_ + j);
          own[n * each] += (a * row).sum();
          if (m > 0) own[n * each + 1] += (b * row).sum();
        }
      }
    }
    table += count * half_;
    own += count * each;
  }
}

// Moves a field east by half a step, or back.
void Harmonics::turn(double direction, ConstSpan from, Span to) const {
  std::size_t i = truncation_ + 1;
  copy(from.first(i), to);
  for (std::size_t m = 1; m <= truncation_; ++m) {
    const double cosine = half_step_[2 * m];
    const double sine = direction * half_step_[2 * m + 1];
    for (std::size_t n = m; n <= truncation_; ++n, i += 2) {
      to[i] = cosine * from[i] - sine * from[i + 1];
      to[i + 1] = sine * from[i] + cosine * from[i + 1];
    }
  }
}

std::size_t Harmonics::place_of_latitude(std::size_t row) const {
  return row >= latitudes_ / 2 ? row - latitudes_ / 2 : half_ + latitudes_ / 2 - 1 - row;
}

std::size_t Harmonics::node_row(std::size_t column) const {
  const std::size_t within = column % quarter_;
  return column - within + (column / quarter_ % 2 == 0 ? within : quarter_ - 1 - within);
}

void Harmonics::to_grid(Part part, ConstSpan coefficients, Span grid) const {
  const Scratch turned(size());
  const Scratch values(nodes());
  turn(1, coefficients, turned.span());
  to_nodes(part, turned.span(), values.span());
  for (std::size_t l = 0; l < longitudes_; ++l) {
    const ConstSpan meridian = values.part(node_row(l), 2 * half_);
    for (std::size_t j = 0; j < latitudes_; ++j)
      grid[j * longitudes_ + l] = meridian[place_of_latitude(j)];
  }
}

void Harmonics::add_to_grid_adjoint(Part part, ConstSpan grid, Span coefficients) const {
  const Scratch both(2 * size());
  const Scratch values(nodes());
  if (2 * half_ > latitudes_) fill(values.span(), 0);
  for (std::size_t l = 0; l < longitudes_; ++l) {
    const Span meridian = values.part(node_row(l), 2 * half_);
    for (std::size_t j = 0; j < latitudes_; ++j)
      meridian[place_of_latitude(j)] = grid[j * longitudes_ + l];
  }
  fill(both.part(0, size()), 0);
  add_to_nodes_adjoint(part, values.span(), both.part(0, size()));
  turn(-1, both.part(0, size()), both.part(1, size()));
  add(coefficients, 1, both.part(1, size()));
}

Vector Harmonics::at_nodes(ConstSpan by_latitude) const {
  Vector values(nodes());
  for (std::size_t l = 0; l < longitudes_; ++l) {
    for (std::size_t j = 0; j < latitudes_; ++j)
      values[l * 2 * half_ + place_of_latitude(j)] = by_latitude[j];
  }
  return values;
}

}  // namespace dalab
