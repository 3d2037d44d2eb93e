#pragma once

#include <array>
#include <string_view>

#include "dalab/views.hpp"

namespace dalab {

/// A stream of random numbers that depends on its key alone (Philox 4x64, Salmon et al. 2011), so
/// it is the same whichever thread draws it and whatever was drawn before. Get one from
/// `Context::random`.
class DALAB_API Random {
 public:
  Random(std::uint64_t seed, std::string_view purpose, std::uint64_t repeat = 0,
         std::uint64_t cycle = 0, std::uint64_t member = 0);

  /// Uniform between 0 and 1, and never either.
  double uniform();

  /// Standard normal.
  double normal();
  void fill_normal(Span values);

 private:
  std::array<std::uint64_t, 2> key_;
  std::array<std::uint64_t, 4> counter_;
  std::array<std::uint64_t, 4> block_{};
  std::size_t left_ = 0;
  double spare_ = 0;
  bool has_spare_ = false;
};

}  // namespace dalab
