#pragma once

#include <algorithm>

#include "dalab/context.hpp"

namespace dalab {

/// Calls `work(first, size)` for blocks of an ensemble's columns, which stay in the cache. What it
/// does to a column must not depend on its place, which differs between ranks.
template <class Work>
void for_each_block(ConstMatrixView ensemble, const Threads& threads, Work work) {
  constexpr std::size_t block = 256;
  if (ensemble.columns <= block) return work(0, ensemble.columns);
  const std::size_t blocks = (ensemble.columns + block - 1) / block;
  threads.share(blocks, 1 + 200 / ensemble.rows, [&](auto begin, auto end, auto /*worker*/) {
    for (std::size_t first = begin * block; first < end * block; first += block) {
      work(first, std::min(block, ensemble.columns - first));
    }
  });
}

}  // namespace dalab
