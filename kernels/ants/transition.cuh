// One turn of one ant (Maciel 2014, 4-2 and 4-13 to 4-15):
//   P(j) = tau_j^alpha eta_j^beta / sum over the cone of vision, less the pixels it remembers
// The powers come from tables, because pow() differs between machines.
#pragma once
#include "ants/colony.cuh"

// A path is 8-connected, so an entry d pixels away rules out the next d - 1 entries too.
DEVICE bool remembers(const int* path, int length, int position) {
    for (int n = length - 1; n >= 0;) {
        int rows = (path[n] >> 16) - (position >> 16), columns = (path[n] & 65535) - (position & 65535);
        int distance = max(magnitude(rows), magnitude(columns));
        if (distance == 0) return true;
        n -= distance;
    }
    return false;
}

// Draws pixels of the ant's home and accepts one with odds eta^gamma. With no tries, takes the
// most visible one. Returns 0, which is in the rim, if none was accepted.
DEVICE int find_birthplace(Ant ant, Dice& dice) {
    const Colony& colony = ant.colony;
    const int* home = colony.homes + ant.number;
    int top = home[0], left = home[colony.ants], rows = home[2 * colony.ants], columns = home[3 * colony.ants];
    const int* odds = colony.birth_odds + ant.name() % 3 * 256;
    for (int attempt = 0; attempt < colony.birth_tries; ++attempt) {
        int row = top + dice.below(rows), position = (row << 16) + left + dice.below(columns);
        if (dice.below(65536) < odds[visibility_of(*ant.pixel(position))]) return position;
    }
    int best = 0, highest = 1;
    for (int n = 0; colony.birth_tries == 0 && n < rows * columns; ++n) {
        int position = ((top + n / columns) << 16) + left + n % columns, level = visibility_of(*ant.pixel(position));
        if (level > highest) best = position, highest = level;
    }
    return best;
}

// The cone to look into, or -1 where the field has no direction.
DEVICE int choose_cone(Ant ant, Word here, int heading) {
    if (ant.colony.steering == UNSTEERED) return ALL_ROUND;
    if (ant.colony.steering == BY_FIRST_STEP) return ant[LENGTH] == 1 ? ALL_ROUND : heading;
    int direction = direction_of(here);
    if (direction == NO_DIRECTION) return -1;
    bool is_behind = ((direction - heading + HEADINGS / 4) & (HEADINGS - 1)) >= HEADINGS / 2;
    return direction + is_behind * DIRECTIONS;
}

// One weighted draw in a single pass: each pixel replaces the choice with its share of the weight
// so far. Returns -1 if no pixel has any weight.
template <bool MIND_MEMORY, bool GREEDY>
DEVICE int choose_sight(Ant ant, int cone, int turn, Dice& dice) {
    const Colony& colony = ant.colony;
    const Sight* sights = colony.sights(cone);
    const int position = ant[POSITION], size = colony.cone_sizes[cone];
    const Word* here = ant.pixel(position);
    int choice = -1;
    float total = 0.f;
    for (int n = 0; n < size; ++n) {
        Word pixel = here[sights[n].offset];
        // 128 steps for each doubling of the pheromone, read off its floating-point bits.
        int level = (bits_of(pheromone_of(pixel, colony.decay, turn, colony.least)) >> 16) - (127 << 7);
        float trail = colony.pheromone_weights[level], sight = colony.visibility_weights[visibility_of(pixel)];
        float weight = !GREEDY ? trail * sight : sight > 0.f ? trail + sight : 0.f;
        if (MIND_MEMORY && remembers(ant.path(), ant[LENGTH], position + sights[n].move)) weight = 0.f;
        bool is_taken = GREEDY ? weight > total : dice.fraction() * (total + weight) < weight;
        total = GREEDY ? greater(total, weight) : total + weight;
        choice += (n - choice) & -(int)is_taken;  // a branch here would be mispredicted
    }
    return choice;
}

// Returns false if the ant dies.
DEVICE bool walk(Ant ant, int turn, Dice& dice) {
    const Colony& colony = ant.colony;
    int position = ant[POSITION], length = ant[LENGTH], *path = ant.path();
    int cone = choose_cone(ant, *ant.pixel(position), ant[HEADING]);
    if (cone < 0) return false;
    const Sight* sights = colony.sights(cone);
    // A remembered pixel is rarely drawn. Drawing again without such pixels gives the same odds.
    int choice = colony.greedy ? choose_sight<true, true>(ant, cone, turn, dice)
                               : choose_sight<false, false>(ant, cone, turn, dice);
    if (choice >= 0 && remembers(path, length, position + sights[choice].move))
        choice = choose_sight<true, false>(ant, cone, turn, dice);
    if (choice < 0) return false;

    const int* line = colony.lines + (cone * colony.cone_width + choice) * colony.rim;
    int pixels = min(sights[choice].pixels, colony.max_path - length);
    for (int n = 0; n < pixels; ++n) path[length + n] = position + line[n];
    ant[HEADING] = cone == ALL_ROUND ? sights[choice].heading : cone;
    ant[LENGTH] = length += pixels;
    ant[POSITION] = position = path[length - 1];
    ant[ERRORS] += !is_consistent(*ant.pixel(position));
    return length < colony.max_path && ant[ERRORS] < colony.max_errors;
}

DEVICE void take_turn(Ant ant, int turn) {
    Dice dice(ant.colony.seed, ant.colony.first_slice + ant.slice, ant.name(), turn);
    if (ant[IS_DEAD] || ant[LENGTH] == 0) {
        int position = find_birthplace(ant, dice);
        ant[IS_DEAD] = 0;
        ant[LENGTH] = position != 0;
        if (position == 0) return;
        ant.path()[0] = ant[POSITION] = position;
        ant[HEADING] = dice.below(HEADINGS);
        ant[ERRORS] = 0;
    }
    ant[IS_DEAD] = !walk(ant, turn, dice) || turn == ant.colony.turns;
}
