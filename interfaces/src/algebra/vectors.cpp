#include "dalab/kit/algebra/vectors.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

namespace dalab {
namespace {

// Eight partial sums, which the compiler keeps in vector registers.
template <class Term>
double total(std::size_t size, Term term) {
  std::array<double, 8> partial{};
  std::size_t i = 0;
  for (; i + partial.size() <= size; i += partial.size()) {
    for (std::size_t lane = 0; lane < partial.size(); ++lane) partial[lane] += term(i + lane);
  }
  double rest = 0;
  for (; i < size; ++i) rest += term(i);
  return rest + ((partial[0] + partial[4]) + (partial[2] + partial[6])) +
         ((partial[1] + partial[5]) + (partial[3] + partial[7]));
}

struct ScratchStack {
  std::vector<Vector> levels;
  std::size_t depth = 0;
};

}  // namespace

Scratch::Scratch(std::size_t size) {
  thread_local ScratchStack stack;
  if (stack.depth == stack.levels.size()) stack.levels.emplace_back();
  Vector& level = stack.levels[stack.depth];
  constexpr std::size_t line = 8;  // Vectors that straddle two cache lines load half as fast.
  if (level.size() < size + line) level = Vector(size + line);
  const std::size_t past = reinterpret_cast<std::uintptr_t>(level.data()) / sizeof(double) % line;
  values_ = Span(level).subspan(line - past, size);
  depth_ = &stack.depth;
  ++stack.depth;
}

Scratch::~Scratch() { --*depth_; }

void reserve_large(Vector& values, std::size_t size) {
  values.reserve(size);
  constexpr std::size_t page = std::size_t{2} << 20U;
  void* start = values.data();
  std::size_t bytes = size * sizeof(double);
  if (std::align(page, page, start, bytes) != nullptr)
    madvise(start, bytes / page * page, MADV_HUGEPAGE);
}

Matrix transposed(ConstMatrixView matrix) {
  Matrix result(matrix.columns, matrix.rows);
  for (std::size_t i = 0; i < matrix.rows; ++i) {
    for (std::size_t j = 0; j < matrix.columns; ++j) result[j][i] = matrix[i][j];
  }
  return result;
}

void copy(ConstSpan from, Span to) { std::ranges::copy(from, to.begin()); }

void fill(Span values, double value) { std::ranges::fill(values, value); }

void scale(Span values, double factor) {
  for (double& value : values) value *= factor;
}

void add(Span target, double factor, ConstSpan values) {
  for (std::size_t i = 0; i < target.size(); ++i) target[i] += factor * values[i];
}

Vector difference(ConstSpan a, ConstSpan b) {
  Vector result(a.size());
  for (std::size_t i = 0; i < a.size(); ++i) result[i] = a[i] - b[i];
  return result;
}

double sum(ConstSpan values) {
  return total(values.size(), [=](std::size_t i) { return values[i]; });
}

double dot(ConstSpan a, ConstSpan b) {
  return total(a.size(), [=](std::size_t i) { return a[i] * b[i]; });
}

double norm(ConstSpan values) { return std::sqrt(dot(values, values)); }

double squared_distance(ConstSpan a, ConstSpan b) {
  return total(a.size(), [=](std::size_t i) { return (a[i] - b[i]) * (a[i] - b[i]); });
}

bool is_sane(ConstSpan values) { return dot(values, values) < 1e200; }

}  // namespace dalab
