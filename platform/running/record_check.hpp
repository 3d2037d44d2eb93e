#pragma once

#include "dalab/method.hpp"

namespace dalab::host {

/// Throws `std::logic_error` if a method's record has a wrong shape, before anything reads past
/// its end, and `Diverged` if it is not finite.
void check_record(const Analysis& analysis, const Window& window, std::size_t size,
                  std::size_t places);

}  // namespace dalab::host
