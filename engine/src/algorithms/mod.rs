//! One file for each algorithm, with its declaration. Each is checked against a plain serial version in `tests/`.

crate::declaration::register! {
    paths {
        best_path: BestPath, WidestPath;
        many_pairs: PathCost, Reachable;
        k_shortest_paths: KShortestPaths;
        nearest: Nearest;
        neighbors: Neighbors;
        temporal: TemporalPath, TemporalReach;
        cycles: Cycles;
    }
    traversal {
        bfs: Bfs;
        sssp: Sssp;
        khop_count: KhopCount;
        random_walks: RandomWalks;
        simulation: Simulation;
    }
    centrality {
        degrees: Degrees;
        pagerank: PageRank;
        personalized_pagerank: PersonalizedPageRank;
        betweenness: Betweenness;
    }
    components {
        wcc: Wcc;
        scc: Scc;
        spanning_forest: SpanningForest;
    }
    communities {
        label_propagation: LabelPropagation;
        cores: CoreNumbers, KCore;
        triangles: Triangles, Clustering;
        independent_set: IndependentSet;
    }
}
