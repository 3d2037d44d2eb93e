#pragma once

#include <functional>
#include <memory>
#include <ranges>

#include "dalab/kit/derivatives/automatic.hpp"
#include "dalab/kit/derivatives/traced.hpp"

namespace dalab::ad {

/// A linear operation that its author computes in doubles, such as an FFT or a solver, with its
/// transpose. It is one node of a tape or a graph, however much work it does.
///
/// Each function overwrites `out`, and serves all threads at once. It is copied and kept, so it
/// must capture what it needs by value, and not `this`.
class DALAB_API Linear {
 public:
  using Map = std::function<void(ConstSpan in, Span out)>;

  Linear() = default;
  Linear(Map map, Map transpose)
      : maps_(std::make_shared<const std::pair<Map, Map>>(std::move(map), std::move(transpose))) {}

  /// On contiguous ranges of any of the scalar types, which may be the same range.
  template <std::ranges::contiguous_range In, std::ranges::contiguous_range Out>
  void operator()(const In& in, Out&& out) const {
    using T = std::ranges::range_value_t<In>;
    apply(std::span<const T>(in), std::span<T>(out));
  }

  /// `in` and `out` do not overlap.
  void compute(ConstSpan in, Span out, bool is_transposed) const;

  /// Whether it has its functions.
  explicit operator bool() const { return maps_ != nullptr; }

  bool operator==(const Linear&) const = default;

 private:
  void apply(ConstSpan in, Span out) const;
  void apply(std::span<const Dual> in, std::span<Dual> out) const;
  void apply(std::span<const Taylor> in, std::span<Taylor> out) const;
  void apply(std::span<const Taped> in, std::span<Taped> out) const;
  void apply(std::span<const Traced> in, std::span<Traced> out) const;

  std::shared_ptr<const std::pair<Map, Map>> maps_;
};

}  // namespace dalab::ad
