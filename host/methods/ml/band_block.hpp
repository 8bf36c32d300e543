#pragma once

#include <optional>

#include "host/scene/link.hpp"

namespace scatterloc {

/// A link, cut down to a run of its subcarriers.
struct BandBlock {
  LinkSetup link;
  int first_subcarrier;
};

/// Blocks of subcarriers far apart give a delay many fringes of nearly equal height, and a search
/// settles on any of them. For such a band, this is the widest block, which has no fringes.
std::optional<BandBlock> widest_block(const LinkSetup& link);

}  // namespace scatterloc
